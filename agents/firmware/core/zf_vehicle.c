#include "zf_vehicle.h"

#include "zf_motion.h"

/* A claim goes out this much sooner than the round trip calls for. */
#define CLAIM_MARGIN_MS (50u + 2 * ZF_REACTION_MS)

static bool same_zone(const zf_zone *a, const zf_zone *b)
{
    unsigned same = 0;
    while (same < a->size && same < b->size && a->bytes[same] == b->bytes[same]) {
        same++;
    }
    return same == a->size && same == b->size;
}

static uint32_t end_mm(const zf_vehicle *vehicle)
{
    return zf_end_mm(vehicle->legs, vehicle->leg_count);
}

static bool has_work(const zf_vehicle *vehicle)
{
    return vehicle->order.action != ZF_NO_ORDER && vehicle->order.n != vehicle->done;
}

static bool has_load_to_handle(const zf_vehicle *vehicle)
{
    zf_action action = vehicle->order.action;
    return has_work(vehicle) && (action == ZF_PICK || action == ZF_DROP);
}

static bool rests_at(const zf_vehicle *vehicle, uint32_t place_mm)
{
    return vehicle->speed_mm_s == 0 &&
           zf_subtract(place_mm, vehicle->front_mm) <= ZF_STOP_TOLERANCE_MM;
}

static void withdraw_claim(zf_vehicle *vehicle)
{
    vehicle->link.urgent = vehicle->link.urgent || vehicle->claim;
    vehicle->claim = false;
}

void zf_vehicle_init(zf_vehicle *vehicle, uint32_t boot)
{
    *vehicle = (zf_vehicle){0};
    zf_link_init(&vehicle->link, boot);
}

void zf_vehicle_locate(zf_vehicle *vehicle, uint32_t front_mm)
{
    vehicle->front_mm = front_mm;
}

/* Taking an authority */

static void start_afresh(zf_vehicle *vehicle, const zf_authority *authority)
{
    vehicle->placement = authority->placement;
    vehicle->at = authority->at;
    vehicle->front_mm = authority->placement.front_mm;
    vehicle->leg_count = vehicle->settled = 0;
    vehicle->claim = vehicle->has_stop = false;
}

static void take_legs(zf_vehicle *vehicle, const zf_authority *authority)
{
    /* The coordinator may not have heard of the latest arrivals yet. */
    uint32_t released = vehicle->at - authority->at;
    uint32_t held = zf_subtract(authority->leg_count, released);
    for (; vehicle->leg_count < held; vehicle->leg_count++) {
        vehicle->legs[vehicle->leg_count] = authority->legs[released + vehicle->leg_count];
        vehicle->claim = false;
        /* If the grant has crossed an order to park or wait, the vehicle must move on. */
        if (vehicle->order.action == ZF_PARK || vehicle->order.action == ZF_WAIT) {
            vehicle->has_stop = false;
        }
    }
    if (authority->wreck && held > 0 && held < vehicle->leg_count) {
        vehicle->leg_count = held;
        vehicle->has_stop = false;
    }
}

static void take_order(zf_vehicle *vehicle, const zf_order *order)
{
    const zf_leg *legs = vehicle->legs;
    unsigned count = vehicle->leg_count;
    if (order->n != vehicle->order.n) {
        vehicle->has_stop = false;
        withdraw_claim(vehicle);
    }
    vehicle->order.n = order->n;
    vehicle->order.action = order->action;
    vehicle->order.short_mm = order->short_mm;
    vehicle->order.dwell_ms = order->dwell_ms;
    vehicle->order.is_in_last_leg =
        count > 0 && same_zone(&order->zone, &legs[count - 1].zone) &&
        (order->after.size == 0 || (count > 1 && same_zone(&order->after, &legs[count - 2].zone)));
}

zf_outcome zf_vehicle_take(zf_vehicle *vehicle, uint32_t now_ms, const zf_authority *authority)
{
    bool afresh = authority->placed != vehicle->link.placed;
    bool usable = afresh ? authority->has_placement : authority->at <= vehicle->at;
    if (!usable || authority->placed == 0 || !zf_link_is_fresh(&vehicle->link, authority)) {
        return ZF_IGNORED;
    }
    zf_link_take(&vehicle->link, now_ms, authority);
    if (afresh) {
        start_afresh(vehicle, authority);
    }
    take_legs(vehicle, authority);
    take_order(vehicle, &authority->order);
    if (authority->halt != 0) {
        withdraw_claim(vehicle);
    }
    /* A change of layout makes the coordinator forget every claim. */
    if (authority->layout != vehicle->layout && vehicle->claim) {
        vehicle->link.urgent = true;
    }
    if (authority->wreck && vehicle->owes_breakdown) {
        vehicle->owes_breakdown = false;
        vehicle->link.urgent = true;
    }
    vehicle->layout = authority->layout;
    vehicle->token = authority->token;
    vehicle->halt = authority->halt;
    return afresh ? ZF_PLACED : ZF_TAKEN;
}

/* Following the hardware */

static void note_travel(zf_vehicle *vehicle, const zf_sensors *sensors)
{
    if (vehicle->has_odometer) {
        vehicle->front_mm = zf_add(vehicle->front_mm, sensors->odometer_mm - vehicle->odometer_mm);
    }
    vehicle->has_odometer = true;
    vehicle->odometer_mm = sensors->odometer_mm;
    vehicle->speed_mm_s = sensors->speed_mm_s;
}

/* ARR: a zone is released once the rear is inside the next. */
static void note_arrivals(zf_vehicle *vehicle)
{
    while (vehicle->leg_count > 1) {
        uint32_t next_mm = zf_add(vehicle->legs[0].zone_mm, vehicle->legs[1].turn_mm);
        if (vehicle->front_mm < zf_add(next_mm, vehicle->placement.span_mm)) {
            return;
        }
        vehicle->leg_count--;
        for (unsigned i = 0; i < vehicle->leg_count; i++) {
            vehicle->legs[i] = vehicle->legs[i + 1];
        }
        vehicle->at++;
        vehicle->front_mm -= next_mm;
        vehicle->stop_mm = zf_subtract(vehicle->stop_mm, next_mm);
        vehicle->link.urgent = true;
    }
}

/* A breakdown frees a third zone, so it is reported only from rest. */
static void note_breakdown(zf_vehicle *vehicle, const zf_sensors *sensors)
{
    bool broken = sensors->broken && (vehicle->broken || sensors->speed_mm_s == 0);
    if (broken == vehicle->broken) {
        return;
    }
    vehicle->broken = broken;
    vehicle->link.urgent = true;
    if (broken) {
        vehicle->owes_breakdown = true;
        vehicle->claim = vehicle->has_stop = false;
        vehicle->settled = 0;
    }
}

static void note_handling(zf_vehicle *vehicle, const zf_sensors *sensors)
{
    if (has_load_to_handle(vehicle) && sensors->handled == vehicle->order.n) {
        vehicle->done = vehicle->order.n;
        vehicle->link.urgent = true;
    }
}

/* Deciding what to do */

static void find_stop(zf_vehicle *vehicle)
{
    if (vehicle->halt != 0 && !has_load_to_handle(vehicle)) {
        vehicle->has_stop = false;
        return;
    }
    if (vehicle->has_stop || !vehicle->order.is_in_last_leg) {
        return;
    }
    uint32_t stop_mm = zf_subtract(end_mm(vehicle), vehicle->order.short_mm);
    uint32_t braking_mm = zf_braking_mm(vehicle->speed_mm_s, vehicle->placement.brake_mm_s2);
    if (vehicle->order.short_mm == 0 || zf_add(vehicle->front_mm, braking_mm) <= stop_mm) {
        vehicle->has_stop = true;
        vehicle->stop_mm = stop_mm;
        withdraw_claim(vehicle);
    }
}

static zf_demand plan(const zf_vehicle *vehicle)
{
    uint32_t goal_mm = vehicle->has_stop ? vehicle->stop_mm : end_mm(vehicle);
    uint32_t go_mm = zf_subtract(goal_mm, vehicle->front_mm);
    uint32_t blind_mm = zf_over(vehicle->speed_mm_s, ZF_REACTION_MS);
    uint32_t brake = vehicle->placement.brake_mm_s2;
    uint32_t speed_mm_s = zf_min(
        zf_approach_mm_s(zf_subtract(go_mm, blind_mm), 0, brake),
        zf_limit_mm_s(vehicle->legs, vehicle->leg_count, vehicle->front_mm, blind_mm, brake));
    bool handles = vehicle->has_stop && has_load_to_handle(vehicle) && rests_at(vehicle, goal_mm);
    return (zf_demand){go_mm, speed_mm_s, handles ? vehicle->order.n : 0};
}

/* LEA or GOA, as late as lets the grant come before the vehicle must brake. */
static void claim_if_due(zf_vehicle *vehicle, const zf_demand *demand)
{
    const zf_placement *figures = &vehicle->placement;
    if (vehicle->claim || vehicle->halt != 0 || vehicle->has_stop || !has_work(vehicle) ||
        vehicle->leg_count >= (figures->go_ahead ? 3u : 2u)) {
        return;
    }
    bool needs_token = figures->held_token && vehicle->legs[vehicle->leg_count - 1].at_crossing;
    uint32_t lead_ms =
        (needs_token ? 2 : 1) * zf_link_round_trip_ms(&vehicle->link) + CLAIM_MARGIN_MS;
    uint32_t gain_mm_s = zf_min(zf_over(figures->accel_mm_s2, lead_ms),
                                zf_subtract(demand->speed_mm_s, vehicle->speed_mm_s));
    uint32_t speed_mm_s = vehicle->speed_mm_s + gain_mm_s;
    uint32_t needed_mm =
        zf_add(zf_over(speed_mm_s, lead_ms), zf_braking_mm(speed_mm_s, figures->brake_mm_s2));
    if (demand->go_mm <= zf_add(needed_mm, ZF_STOP_TOLERANCE_MM)) {
        vehicle->claim = vehicle->link.urgent = true;
    }
}

static void settle_if_due(zf_vehicle *vehicle)
{
    if (vehicle->halt != 0 && vehicle->settled != vehicle->halt && vehicle->leg_count == 1 &&
        rests_at(vehicle, end_mm(vehicle))) {
        vehicle->settled = vehicle->halt;
        vehicle->link.urgent = true;
    }
}

zf_demand zf_vehicle_update(zf_vehicle *vehicle, const zf_sensors *sensors)
{
    note_travel(vehicle, sensors);
    note_arrivals(vehicle);
    note_breakdown(vehicle, sensors);
    note_handling(vehicle, sensors);
    if (sensors->broken || vehicle->owes_breakdown || vehicle->leg_count == 0) {
        return (zf_demand){0, 0, 0};
    }
    find_stop(vehicle);
    zf_demand demand = plan(vehicle);
    claim_if_due(vehicle, &demand);
    settle_if_due(vehicle);
    return demand;
}

bool zf_vehicle_report(zf_vehicle *vehicle, uint32_t now_ms, zf_report *report)
{
    if (!zf_link_report(&vehicle->link, now_ms, report)) {
        return false;
    }
    /* It has no map, so it leaves `next` to the coordinator. */
    report->layout = vehicle->layout;
    report->at = report->upto = vehicle->at;
    if (vehicle->leg_count > 0) {
        report->upto += vehicle->leg_count - 1;
        report->front_mm = vehicle->front_mm;
        report->speed_mm_s = vehicle->speed_mm_s;
    }
    report->claim = vehicle->claim;
    report->done = vehicle->done;
    report->token = vehicle->token;
    report->settled = vehicle->settled;
    report->broken = vehicle->broken || vehicle->owes_breakdown;
    return true;
}
