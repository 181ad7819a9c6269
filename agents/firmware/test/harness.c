/* Lets tests call the core with no network: one command a line in, one answer a line out.
 *
 *   decode HEX           the authority's fields as a JSON array, or the zf_status as a number
 *   encode NUMBER... HEX the payload of a report: see `encode` for the order
 *   boot BOOT NOW_MS     starts the simulated vehicle
 *   authority NOW_MS HEX the report that is then due, if any
 *   status NOW_MS HEX    1 if it ends the run, else 0
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "sim_vehicle.h"

/* On the heap and of the exact size, so that ASan sees any read beyond it. */
typedef struct {
    uint8_t *bytes;
    size_t size;
} payload;

static const char *next_word(void)
{
    const char *word = strtok(NULL, " \n");
    return word != NULL ? word : "";
}

static uint32_t next_number(void)
{
    return (uint32_t)strtoul(next_word(), NULL, 10);
}

static payload next_payload(void)
{
    const char *hex = next_word();
    payload out = {NULL, strlen(hex) / 2};
    out.bytes = out.size > 0 ? malloc(out.size) : NULL;
    for (size_t i = 0; i < out.size; i++) {
        char pair[] = {hex[2 * i], hex[2 * i + 1], '\0'};
        out.bytes[i] = (uint8_t)strtoul(pair, NULL, 16);
    }
    return out;
}

static void print_hex(const void *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        printf("%02x", ((const uint8_t *)bytes)[i]);
    }
}

static void print_text(const char *bytes, size_t size)
{
    printf(",\"");
    print_hex(bytes, size);
    printf("\"");
}

static void print_numbers(const uint32_t *numbers, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        printf(",%" PRIu32, numbers[i]);
    }
}

#define PRINT_NUMBERS(...) \
    print_numbers((const uint32_t[]){__VA_ARGS__}, ZF_COUNT(((const uint32_t[]){__VA_ARGS__})))

static void print_order(const zf_order *order)
{
    PRINT_NUMBERS(order->action);
    if (order->action != ZF_NO_ORDER) {
        PRINT_NUMBERS(order->n, order->short_mm, order->dwell_ms, order->charge);
        print_text(order->zone.bytes, order->zone.size);
        print_text(order->after.bytes, order->after.size);
    }
}

static void print_authority(const zf_authority *a)
{
    const zf_placement *p = &a->placement;
    printf("[%u", a->leg_count);
    PRINT_NUMBERS(a->run, a->epoch, a->seq, a->boot, a->placed, a->at, a->ack, a->pong, a->confirm,
                  a->layout, a->waited_ms, a->token, a->halt, a->wreck);
    print_text(a->refused.bytes, a->refused.size);
    for (const zf_leg *leg = a->legs; leg < a->legs + a->leg_count; leg++) {
        print_text(leg->zone.bytes, leg->zone.size);
        PRINT_NUMBERS(leg->turn_mm, leg->turn_mm_s, leg->zone_mm, leg->zone_mm_s, leg->at_crossing);
    }
    PRINT_NUMBERS(a->join, a->halt_here);
    for (const zf_mark *mark = a->marks.all; mark < a->marks.all + a->marks.count; mark++) {
        PRINT_NUMBERS(mark->leg, mark->at_mm, mark->mm_s, (uint32_t)mark->spin_deg, mark->spin_ms);
    }
    print_order(&a->order);
    print_order(&a->then);
    if (a->has_placement) {
        PRINT_NUMBERS(p->front_mm, p->span_mm, p->accel_mm_s2, p->brake_mm_s2, p->heartbeat_ms,
                      p->clock_permille, p->go_ahead, p->held_token, p->backwards, p->against,
                      p->ahead);
    }
    printf("]");
}

static void decode(void)
{
    payload in = next_payload();
    zf_authority authority;
    zf_status status = zf_decode_authority(in.bytes, in.size, &authority);
    if (status == ZF_OK) {
        print_authority(&authority);
    } else {
        printf("%d", (int)status);
    }
    free(in.bytes);
}

static zf_zone next_zone(void)
{
    payload in = next_payload();
    zf_zone zone = {0};
    for (; zone.size < in.size && zone.size < ZF_ZONE_BYTES; zone.size++) {
        zone.bytes[zone.size] = (char)in.bytes[zone.size];
    }
    free(in.bytes);
    return zone;
}

static void encode(void)
{
    zf_report r = {0};
    uint32_t *numbers[] = {
        &r.boot, &r.seq, &r.run, &r.epoch, &r.layout, &r.placed, &r.ack, &r.at, &r.upto, &r.ping,
        &r.front_mm, &r.speed_mm_s, &r.done, &r.token, &r.settled, &r.rtt_ms, &r.meter.resends,
        &r.meter.traffic_ms, &r.meter.network_ms, &r.finishing, &r.failed, &r.condition.error,
    };
    bool *flags[] = {
        &r.claim, &r.broken, &r.condition.blocked, &r.condition.manual, &r.condition.charging,
        &r.condition.has_charge,
    };
    for (size_t i = 0; i < ZF_COUNT(numbers); i++) {
        *numbers[i] = next_number();
    }
    for (size_t i = 0; i < ZF_COUNT(flags); i++) {
        *flags[i] = next_number() != 0;
    }
    r.condition.charge_permille = (uint16_t)next_number();
    size_t capacity = next_number();
    capacity = capacity != 0 ? capacity : ZF_REPORT_BYTES;
    r.next = next_zone();
    r.start = next_zone();
    uint8_t *out = malloc(capacity);
    print_hex(out, zf_encode_report(&r, out, capacity));
    free(out);
}

static void drive(sim_vehicle *sim, const char *command)
{
    uint8_t out[ZF_REPORT_BYTES];
    zf_authority authority;
    sim_advance(sim, next_number());
    payload in = next_payload();
    if (strcmp(command, "status") == 0) {
        printf("%d", sim_is_finished(sim, in.bytes, in.size));
    } else {
        if (zf_decode_authority(in.bytes, in.size, &authority) == ZF_OK) {
            sim_take_authority(sim, &authority);
        }
        print_hex(out, sim_report(sim, out));
    }
    free(in.bytes);
}

int main(void)
{
    static sim_vehicle sim;
    char *line = NULL;
    size_t capacity = 0;
    while (getline(&line, &capacity, stdin) > 0) {
        const char *command = strtok(line, " ");
        if (strcmp(command, "decode") == 0) {
            decode();
        } else if (strcmp(command, "encode") == 0) {
            encode();
        } else if (strcmp(command, "boot") == 0) {
            uint32_t boot = next_number();
            sim_init(&sim, boot, next_number());
        } else {
            drive(&sim, command);
        }
        printf("\n");
        fflush(stdout);
    }
    free(line);
    return EXIT_SUCCESS;
}
