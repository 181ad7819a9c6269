#include "zf_wire.h"

#define FULL_PERMILLE 1000u
#define FULL_DEG 360
#define LEG_ELEMENTS 6u

/* In each list of keys the required ones come first. */

static void read_zone(zf_reader *reader, zf_zone *zone)
{
    zf_text text = zf_read_text(reader);
    if (text.size == 0 || text.size > ZF_ZONE_BYTES) {
        reader->failed = true;
        return;
    }
    zone->size = (uint8_t)text.size;
    for (size_t i = 0; i < text.size; i++) {
        zone->bytes[i] = text.bytes[i];
    }
}

static void read_zone_or_nil(zf_reader *reader, zf_zone *zone)
{
    zone->size = 0;
    if (!zf_read_nil(reader)) {
        read_zone(reader, zone);
    }
}

static void read_leg(zf_reader *reader, zf_leg *leg)
{
    uint32_t elements = zf_read_array(reader);
    if (elements < LEG_ELEMENTS) {
        reader->failed = true;
        return;
    }
    read_zone(reader, &leg->zone);
    leg->turn_mm = zf_read_u32(reader);
    leg->turn_mm_s = zf_read_u32(reader);
    leg->zone_mm = zf_read_u32(reader);
    leg->zone_mm_s = zf_read_u32(reader);
    leg->at_crossing = zf_read_bool(reader);
    zf_skip(reader, elements - LEG_ELEMENTS);
}

static void read_legs(zf_reader *reader, zf_authority *authority)
{
    uint32_t count = zf_read_array(reader);
    if (count > ZF_MOST_LEGS) {
        reader->failed = true;
        return;
    }
    authority->leg_count = count;
    for (unsigned i = 0; i < count; i++) {
        read_leg(reader, &authority->legs[i]);
    }
}

static void read_mark(zf_reader *reader, zf_mark *mark)
{
    enum { REQUIRED = 2, KNOWN = 4 };
    uint32_t elements = zf_read_array(reader);
    if (elements < REQUIRED) {
        reader->failed = true;
        return;
    }
    mark->at_mm = zf_read_u32(reader);
    mark->mm_s = zf_read_u32(reader);
    mark->spin_deg = elements > REQUIRED ? zf_read_i16(reader) : 0;
    reader->failed = reader->failed || mark->spin_deg < -FULL_DEG || mark->spin_deg > FULL_DEG;
    mark->spin_ms = elements >= KNOWN ? zf_read_u32(reader) : 0;
    zf_skip(reader, elements > KNOWN ? elements - KNOWN : 0);
}

static void read_marks(zf_reader *reader, zf_marks *marks)
{
    marks->count = 0;
    if (ZF_MOST_MARKS == 0) {
        zf_skip(reader, 1);
        return;
    }
    uint32_t legs = zf_read_nil(reader) ? 0 : zf_read_array(reader);
    for (uint32_t leg = 0; leg < legs && !reader->failed; leg++) {
        for (uint32_t left = zf_read_array(reader); left > 0 && !reader->failed; left--) {
            if (leg >= ZF_MOST_LEGS || marks->count == ZF_COUNT(marks->all)) {
                reader->failed = true;
                return;
            }
            marks->all[marks->count].leg = (uint8_t)leg;
            read_mark(reader, &marks->all[marks->count++]);
        }
    }
}

static zf_action read_action(zf_reader *reader)
{
    static const char *const words[] = {"park", "wait", "pick", "drop"};
    unsigned index = zf_find(zf_read_text(reader), words, ZF_COUNT(words));
    if (index == ZF_COUNT(words)) {
        reader->failed = true;
        return ZF_NO_ORDER;
    }
    return (zf_action)(ZF_PARK + index);
}

static void read_order(zf_reader *reader, zf_order *order)
{
    enum { N, ACTION, ZONE, AFTER, SHORT_MM, DWELL_MS, CHARGE };
    static const char *const keys[] = {
        "n", "action", "zone", "after", "short_mm", "dwell_ms", "charge",
    };
    *order = (zf_order){0};
    if (zf_read_nil(reader)) {
        return;
    }
    zf_map map = zf_read_map(reader, keys, ZF_COUNT(keys), ACTION + 1);
    for (unsigned key; zf_next_key(reader, &map, &key);) {
        switch (key) {
        case N: order->n = zf_read_u32(reader); break;
        case ACTION: order->action = read_action(reader); break;
        case ZONE: read_zone_or_nil(reader, &order->zone); break;
        case AFTER: read_zone_or_nil(reader, &order->after); break;
        case SHORT_MM: order->short_mm = zf_read_u32(reader); break;
        case DWELL_MS: order->dwell_ms = zf_read_u32(reader); break;
        case CHARGE: order->charge = zf_read_bool(reader); break;
        }
    }
}

static uint8_t read_most_legs(zf_reader *reader)
{
    uint32_t legs = zf_read_u32(reader);
    return (uint8_t)(legs < ZF_MOST_LEGS ? legs : ZF_MOST_LEGS);
}

static bool read_placement(zf_reader *reader, zf_placement *placement)
{
    enum {
        FRONT, SPAN, ACCEL, BRAKE, HEARTBEAT, CLOCK, GO_AHEAD, HELD_TOKEN, BACKWARDS, AGAINST,
        AHEAD, CHARGE, MOST_LEGS
    };
    static const char *const keys[] = {
        "front_mm", "span_mm", "accel_mm_s2", "brake_mm_s2", "heartbeat_ms", "clock_permille",
        "go_ahead", "held_token", "backwards", "against", "ahead", "charge_permille",
        "most_legs",
    };
    *placement = (zf_placement){0};
    if (zf_read_nil(reader)) {
        return false;
    }
    zf_map map = zf_read_map(reader, keys, ZF_COUNT(keys), HELD_TOKEN + 1);
    for (unsigned key; zf_next_key(reader, &map, &key);) {
        switch (key) {
        case FRONT: placement->front_mm = zf_read_u32(reader); break;
        case SPAN: placement->span_mm = zf_read_u32(reader); break;
        case ACCEL: placement->accel_mm_s2 = zf_read_u32(reader); break;
        case BRAKE: placement->brake_mm_s2 = zf_read_u32(reader); break;
        case HEARTBEAT: placement->heartbeat_ms = zf_read_u32(reader); break;
        case CLOCK: placement->clock_permille = zf_read_u32(reader); break;
        case GO_AHEAD: placement->go_ahead = zf_read_bool(reader); break;
        case HELD_TOKEN: placement->held_token = zf_read_bool(reader); break;
        case BACKWARDS: placement->backwards = zf_read_bool(reader); break;
        case AGAINST: placement->against = zf_read_bool(reader); break;
        case AHEAD: placement->ahead = zf_read_bool(reader); break;
        case MOST_LEGS: placement->most_legs = read_most_legs(reader); break;
        case CHARGE: /* Hardware knows its own. */
            if (!zf_read_nil(reader) && zf_read_u32(reader) > FULL_PERMILLE) {
                reader->failed = true;
            }
            break;
        }
    }
    return true;
}

/* Returns the version, or ZF_VERSION if reading fails before it. */
static uint32_t read_authority(zf_reader *reader, zf_authority *out)
{
    enum {
        V, RUN, EPOCH, SEQ, BOOT, PLACED, AT, LEGS, ORDER, ACK, PONG, CONFIRM, LAYOUT,
        PLACEMENT, WAITED_MS, TOKEN, HALT, WRECK, REFUSED, THEN, JOIN, MARKS, HALT_HERE
    };
    static const char *const keys[] = {
        "v", "run", "epoch", "seq", "boot", "placed", "at", "legs", "order", "ack", "pong",
        "confirm", "layout", "placement", "waited_ms", "token", "halt", "wreck", "refused",
        "then", "join", "marks", "halt_here",
    };
    uint32_t version = ZF_VERSION;
    *out = (zf_authority){0};
    zf_map map = zf_read_map(reader, keys, ZF_COUNT(keys), LEGS + 1);
    for (unsigned key; zf_next_key(reader, &map, &key);) {
        switch (key) {
        case V:
            version = zf_read_u32(reader);
            version = reader->failed ? ZF_VERSION : version;
            break;
        case RUN: out->run = zf_read_u32(reader); break;
        case EPOCH: out->epoch = zf_read_u32(reader); break;
        case SEQ: out->seq = zf_read_u32(reader); break;
        case BOOT: out->boot = zf_read_u32(reader); break;
        case PLACED: out->placed = zf_read_u32(reader); break;
        case AT: out->at = zf_read_u32(reader); break;
        case LEGS: read_legs(reader, out); break;
        case ORDER: read_order(reader, &out->order); break;
        case ACK: out->ack = zf_read_u32(reader); break;
        case PONG: out->pong = zf_read_u32(reader); break;
        case CONFIRM: out->confirm = zf_read_bool(reader); break;
        case LAYOUT: out->layout = zf_read_u32(reader); break;
        case PLACEMENT: out->has_placement = read_placement(reader, &out->placement); break;
        case WAITED_MS: out->waited_ms = zf_read_u32(reader); break;
        case TOKEN: out->token = zf_read_u32(reader); break;
        case HALT: out->halt = zf_read_u32(reader); break;
        case WRECK: out->wreck = zf_read_bool(reader); break;
        case THEN: read_order(reader, &out->then); break;
        case JOIN: out->join = zf_read_bool(reader); break;
        case MARKS: read_marks(reader, &out->marks); break;
        case HALT_HERE: out->halt_here = zf_read_bool(reader); break;
        case REFUSED:
            out->refused = zf_read_nil(reader) ? (zf_text){NULL, 0} : zf_read_text(reader);
            break;
        }
    }
    return version;
}

zf_status zf_decode_authority(const uint8_t *payload, size_t size, zf_authority *authority)
{
    zf_reader reader = {payload, size, false};
    if (size > ZF_MOST_BYTES) {
        return ZF_OVERSIZED;
    }
    if (read_authority(&reader, authority) != ZF_VERSION) {
        return ZF_WRONG_VERSION;
    }
    return zf_is_read(&reader) ? ZF_OK : ZF_MALFORMED;
}

/* These write a pair unless its value is the default, and return how many pairs they wrote. */

static unsigned put_always(zf_writer *writer, const char *key, uint32_t value)
{
    zf_write_key(writer, key);
    zf_write_u32(writer, value);
    return 1;
}

static unsigned put_u32(zf_writer *writer, const char *key, uint32_t value)
{
    return value != 0 ? put_always(writer, key, value) : 0;
}

static unsigned put_flag(zf_writer *writer, const char *key, bool value)
{
    if (!value) {
        return 0;
    }
    zf_write_key(writer, key);
    zf_write_bool(writer, true);
    return 1;
}

static unsigned put_zone(zf_writer *writer, const char *key, const zf_zone *zone)
{
    if (zone->size == 0) {
        return 0;
    }
    zf_write_key(writer, key);
    zf_write_text(writer, (zf_text){zone->bytes, zone->size});
    return 1;
}

static unsigned put_meter(zf_writer *writer, const char *key, const zf_meter *meter)
{
    int pairs = (meter->resends != 0) + (meter->traffic_ms != 0) + (meter->network_ms != 0);
    if (pairs == 0) {
        return 0;
    }
    zf_write_key(writer, key);
    zf_write_small_map(writer, (unsigned)pairs);
    put_u32(writer, "resends", meter->resends);
    put_u32(writer, "traffic_ms", meter->traffic_ms);
    put_u32(writer, "network_ms", meter->network_ms);
    return 1;
}

static unsigned put_condition(zf_writer *writer, const zf_condition *condition)
{
    unsigned pairs = put_flag(writer, "blocked", condition->blocked);
    pairs += put_flag(writer, "manual", condition->manual);
    pairs += put_u32(writer, "error", condition->error);
    if (condition->has_charge) {
        uint32_t permille = condition->charge_permille;
        permille = permille < FULL_PERMILLE ? permille : FULL_PERMILLE;
        pairs += put_always(writer, "charge_permille", permille);
    }
    return pairs + put_flag(writer, "charging", condition->charging);
}

static unsigned put_legs(zf_writer *writer, const char *key, const zf_leg *legs, unsigned count)
{
    if (count == 0) {
        return 0;
    }
    zf_write_key(writer, key);
    zf_write_small_array(writer, count);
    for (const zf_leg *leg = legs; leg < legs + count; leg++) {
        zf_write_small_array(writer, LEG_ELEMENTS);
        zf_write_text(writer, (zf_text){leg->zone.bytes, leg->zone.size});
        zf_write_u32(writer, leg->turn_mm);
        zf_write_u32(writer, leg->turn_mm_s);
        zf_write_u32(writer, leg->zone_mm);
        zf_write_u32(writer, leg->zone_mm_s);
        zf_write_bool(writer, leg->at_crossing);
    }
    return 1;
}

/* What a vehicle tells a run that it has been invited to join. */
static unsigned put_offer(zf_writer *writer, const zf_report *report)
{
    const zf_facing *facing = &report->start_facing;
    unsigned pairs = put_u32(writer, "former_run", report->former_run);
    if (report->load != ZF_LOAD_UNKNOWN) {
        zf_write_key(writer, "loaded");
        zf_write_bool(writer, report->load == ZF_LOADED);
        pairs++;
    }
    pairs += put_zone(writer, "start_from", &facing->came_from);
    pairs += put_flag(writer, "start_against", facing->against);
    pairs += put_flag(writer, "start_backwards", facing->backwards);
    pairs += put_flag(writer, "start_turned", facing->turned);
    return pairs + put_legs(writer, "start_legs", report->start_legs, report->start_leg_count);
}

static unsigned put_report(zf_writer *writer, const zf_report *report)
{
    unsigned pairs = put_always(writer, "v", ZF_VERSION);
    pairs += put_always(writer, "boot", report->boot);
    pairs += put_always(writer, "seq", report->seq);
    pairs += put_u32(writer, "run", report->run);
    pairs += put_u32(writer, "epoch", report->epoch);
    pairs += put_u32(writer, "layout", report->layout);
    pairs += put_u32(writer, "placed", report->placed);
    pairs += put_u32(writer, "ack", report->ack);
    pairs += put_u32(writer, "at", report->at);
    pairs += put_u32(writer, "upto", report->upto);
    pairs += put_zone(writer, "next", &report->next);
    pairs += put_flag(writer, "claim", report->claim);
    pairs += put_u32(writer, "ping", report->ping);
    pairs += put_u32(writer, "front_mm", report->front_mm);
    pairs += put_u32(writer, "speed_mm_s", report->speed_mm_s);
    pairs += put_u32(writer, "done", report->done);
    pairs += put_u32(writer, "token", report->token);
    pairs += put_u32(writer, "settled", report->settled);
    pairs += put_flag(writer, "broken", report->broken);
    pairs += put_u32(writer, "rtt_ms", report->rtt_ms);
    pairs += put_meter(writer, "meter", &report->meter);
    pairs += put_zone(writer, "start", &report->start);
    pairs += put_u32(writer, "finishing", report->finishing);
    pairs += put_u32(writer, "failed", report->failed);
    pairs += put_condition(writer, &report->condition);
    pairs += put_offer(writer, report);
    pairs += put_u32(writer, "most_legs", report->most_legs);
    return pairs + put_u32(writer, "most_marks", report->most_marks);
}

size_t zf_encode_report(const zf_report *report, uint8_t *payload, size_t capacity)
{
    zf_writer writer = {payload, capacity, false}, header = writer;
    zf_write_map(&writer, 0);
    zf_write_map(&header, put_report(&writer, report));
    return writer.failed ? 0 : capacity - writer.left;
}
