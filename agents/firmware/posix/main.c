/* The POSIX port: a clock, a boot number and a broker for the simulated vehicle. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "bus.h"
#include "sim_vehicle.h"

#define POLL_MS 50u /* Simulated. */

typedef struct {
    sim_vehicle sim;
    uint32_t clock_permille;
    uint64_t wall_us, simulated_ns;
} port;

static volatile sig_atomic_t stopping;

static void stop(int signal_number)
{
    (void)signal_number;
    stopping = 1;
}

static uint64_t wall_us(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000 + (uint64_t)now.tv_nsec / 1000;
}

static uint32_t new_boot(void)
{
    uint32_t boot = 0;
    FILE *source = fopen("/dev/urandom", "rb");
    if (source == NULL || fread(&boot, sizeof boot, 1, source) != 1) {
        bad_input("/dev/urandom", "cannot read it");
    }
    fclose(source);
    return boot;
}

/* A simulated run may go faster than the wall clock. */
static void catch_up(port *self)
{
    uint64_t now_us = wall_us();
    self->simulated_ns += (now_us - self->wall_us) * self->clock_permille;
    self->wall_us = now_us;
    sim_advance(&self->sim, (uint32_t)(self->simulated_ns / 1000000));
}

static void take_authority(port *self, const uint8_t *payload, size_t size)
{
    static const char *const troubles[] = {
        [ZF_OVERSIZED] = "oversized",
        [ZF_MALFORMED] = "malformed",
        [ZF_WRONG_VERSION] = "of another version",
    };
    zf_authority authority;
    zf_status status = zf_decode_authority(payload, size, &authority);
    if (status != ZF_OK) {
        fprintf(stderr, "ignored an authority that is %s\n", troubles[status]);
        return;
    }
    zf_outcome outcome = sim_take_authority(&self->sim, &authority);
    if (outcome == ZF_PLACED) {
        const zf_zone *zone = &authority.legs[0].zone;
        self->clock_permille = authority.placement.clock_permille;
        fprintf(stderr, "placed %s%.*s\n", zone->size > 0 ? "in " : "off the guide-path",
                zone->size, zone->bytes);
    }
    if (outcome != ZF_IGNORED && authority.refused.size > 0) {
        fprintf(stderr, "refused: %.*s\n", (int)authority.refused.size, authority.refused.bytes);
    }
}

static void receive(void *context, bus_topic topic, const uint8_t *payload, size_t size)
{
    port *self = context;
    catch_up(self);
    if (topic == BUS_AUTHORITY) {
        take_authority(self, payload, size);
    } else if (topic == BUS_FAULT) {
        sim_take_fault(&self->sim, payload, size);
    } else if (sim_is_finished(&self->sim, payload, size)) {
        fputs("the run is over\n", stderr);
        stopping = 1;
    }
}

static int poll_wall_ms(uint32_t clock_permille)
{
    uint32_t wall_ms = POLL_MS * 1000 / (clock_permille > 1000 ? clock_permille : 1000);
    return wall_ms > 0 ? (int)wall_ms : 1;
}

int main(int argc, char **argv)
{
    const options *given = options_read(argc, argv);
    uint32_t boot = new_boot();
    port self = {.clock_permille = 1000, .wall_us = wall_us()};
    bus broker;

    signal(SIGINT, stop);
    signal(SIGTERM, stop);
    signal(SIGPIPE, SIG_IGN);
    sim_init(&self.sim, boot, 0);
    bus_open(&broker, given, boot, receive, &self);
    while (!stopping) {
        uint8_t payload[ZF_REPORT_BYTES];
        bus_poll(&broker, poll_wall_ms(self.clock_permille));
        catch_up(&self);
        size_t size = sim_report(&self.sim, payload);
        if (size > 0) {
            bus_report(&broker, payload, size);
        }
    }
    bus_close(&broker);
    return EXIT_SUCCESS;
}
