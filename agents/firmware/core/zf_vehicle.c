#include "zf_vehicle.h"

#include "zf_motion.h"

/* A claim goes out this much sooner than the round trip calls for. */
#define CLAIM_MARGIN_MS (50u + 2 * ZF_REACTION_MS)
/* How far short of a place the protocol lets a vehicle rest. */
#define REST_MM 100u
/* The `halt` that a vehicle gives itself in order to leave its run. */
#define LEAVING UINT32_MAX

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
    return vehicle->order.action != ZF_NO_ORDER && vehicle->order.n != vehicle->done &&
           vehicle->order.n != vehicle->failed;
}

static bool has_load_to_handle(const zf_vehicle *vehicle)
{
    zf_action action = vehicle->order.action;
    return has_work(vehicle) && (action == ZF_PICK || action == ZF_DROP);
}

/* It is the order's `n`, unless `handled` still shows that number from a former run. */
static uint32_t handle_of(const zf_vehicle *vehicle)
{
    uint32_t n = vehicle->order.n;
    return n != vehicle->former_handled ? n : ~n;
}

static void count_loads(zf_vehicle *vehicle, uint32_t loads)
{
    vehicle->loads = (uint8_t)zf_min(loads, UINT8_MAX);
    if (!vehicle->has_load_sensor) {
        vehicle->load = loads > 0 ? ZF_LOADED : ZF_EMPTY;
    }
}

static bool rests_at(const zf_vehicle *vehicle, uint32_t place_mm)
{
    uint32_t short_mm = zf_subtract(place_mm, vehicle->front_mm);
    bool is_stuck = vehicle->now_ms - vehicle->moved_ms >= ZF_CREEP_MS;
    uint32_t near_mm = ZF_STOP_TOLERANCE_MM + vehicle->margin_mm;
    return vehicle->speed_mm_s == 0 && short_mm <= (is_stuck ? REST_MM : near_mm);
}

/* The index of the next spin that lies on the way to `goal_mm`, or else the number of marks. A
 * spin at `goal_mm` itself belongs to leaving that place. */
static unsigned spin_before(const zf_vehicle *vehicle, uint32_t goal_mm)
{
    const zf_marks *marks = &vehicle->marks;
    for (unsigned i = 0; i < marks->count; i++) {
        if (marks->all[i].spin_ms != 0) {
            return zf_mark_mm(vehicle->legs, &marks->all[i]) < goal_mm ? i : marks->count;
        }
    }
    return marks->count;
}

static bool has_reached(const zf_vehicle *vehicle, uint32_t goal_mm)
{
    return rests_at(vehicle, goal_mm) && spin_before(vehicle, goal_mm) == vehicle->marks.count;
}

static void keep_legs(zf_vehicle *vehicle, unsigned count)
{
    zf_marks *marks = &vehicle->marks;
    vehicle->leg_count = count;
    while (marks->count > 0 && marks->all[marks->count - 1].leg >= count) {
        marks->count--;
    }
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

void zf_vehicle_reconnected(zf_vehicle *vehicle)
{
    vehicle->link.urgent = true;
    vehicle->link.backoff = 1;
}

void zf_vehicle_locate(zf_vehicle *vehicle, uint32_t front_mm)
{
    vehicle->link.urgent = vehicle->link.urgent || vehicle->lost;
    vehicle->front_mm = front_mm;
    vehicle->behind_mm = 0;
    vehicle->manual_mm = 0;
    vehicle->lost = false;
}

void zf_vehicle_set_margin(zf_vehicle *vehicle, uint16_t margin_mm)
{
    vehicle->margin_mm = (uint16_t)zf_min(margin_mm, REST_MM / 2);
}

void zf_vehicle_start_in(zf_vehicle *vehicle, const zf_zone *zone, uint32_t front_mm)
{
    if (vehicle->link.placed == 0) {
        vehicle->legs[0].zone = *zone;
        vehicle->front_mm = front_mm;
        vehicle->former_leg_count = 0;
    }
}

void zf_vehicle_set_condition(zf_vehicle *vehicle, const zf_condition *condition)
{
    /* The charge is no news: it goes with the next report. */
    const zf_condition *old = &vehicle->condition;
    vehicle->link.urgent = vehicle->link.urgent || condition->blocked != old->blocked ||
                           condition->manual != old->manual || condition->error != old->error ||
                           condition->charging != old->charging;
    vehicle->condition = *condition;
}

void zf_vehicle_set_loaded(zf_vehicle *vehicle, bool loaded)
{
    zf_load load = loaded ? ZF_LOADED : ZF_EMPTY;
    vehicle->link.urgent = vehicle->link.urgent || (vehicle->former_run && load != vehicle->load);
    vehicle->has_load_sensor = true;
    vehicle->load = load;
}

const zf_mark *zf_vehicle_spin(const zf_vehicle *vehicle)
{
    unsigned next = spin_before(vehicle, UINT32_MAX);
    return vehicle->spinning && next < vehicle->marks.count ? &vehicle->marks.all[next] : NULL;
}

void zf_vehicle_spun(zf_vehicle *vehicle)
{
    if (zf_vehicle_spin(vehicle) != NULL) {
        vehicle->marks.all[spin_before(vehicle, UINT32_MAX)].spin_ms = 0;
    }
    vehicle->spinning = false;
}

void zf_vehicle_fail(zf_vehicle *vehicle)
{
    if (has_load_to_handle(vehicle) && vehicle->handling) {
        vehicle->failed = vehicle->order.n;
        vehicle->finishing = false;
        vehicle->claim = false;
        vehicle->link.urgent = true;
    }
}

/* Taking an authority */

/* The stop must be found again, and any pick or drop starts over. */
static void forget_stop(zf_vehicle *vehicle)
{
    vehicle->has_stop = false;
    vehicle->handling = vehicle->finishing = false;
}

static bool is_in_last_leg(const zf_vehicle *vehicle, const zf_order *order)
{
    const zf_leg *legs = vehicle->legs;
    unsigned count = vehicle->leg_count;
    const zf_zone *after = &order->after;
    return count > 0 && same_zone(&order->zone, &legs[count - 1].zone) &&
           (after->size == 0 || (count > 1 && same_zone(after, &legs[count - 2].zone)));
}

/* Whether a pick or drop is at the stop that the vehicle has, in whichever leg. */
static bool keeps_stop(const zf_vehicle *vehicle, const zf_order *order)
{
    const zf_leg *legs = vehicle->legs;
    for (unsigned i = 0; i < vehicle->leg_count; i++) {
        if (same_zone(&order->zone, &legs[i].zone) &&
            (order->after.size == 0 || i == 0 || same_zone(&order->after, &legs[i - 1].zone)) &&
            zf_subtract(zf_end_mm(legs, i + 1), order->short_mm) == vehicle->stop_mm) {
            return vehicle->has_stop && (order->action == ZF_PICK || order->action == ZF_DROP);
        }
    }
    return false;
}

static void take_facing(zf_vehicle *vehicle, const zf_authority *authority)
{
    zf_facing *facing = &vehicle->facing;
    bool stays = vehicle->leg_count + vehicle->former_leg_count > 0 && authority->leg_count > 0 &&
                 same_zone(&vehicle->legs[0].zone, &authority->legs[0].zone);
    if (!stays) {
        *facing = (zf_facing){0};
    } else if (facing->backwards != authority->placement.backwards) {
        facing->turned = !facing->turned;
    }
    facing->backwards = authority->placement.backwards;
    facing->against = authority->placement.against;
}

static void start_afresh(zf_vehicle *vehicle, const zf_authority *authority)
{
    take_facing(vehicle, authority);
    if (vehicle->former_run != 0 || authority->leg_count == 0) {
        vehicle->loads = 0; /* People deal with what it carries. */
    }
    vehicle->former_run = vehicle->former_leg_count = 0;
    vehicle->placement = authority->placement;
    vehicle->at = authority->at;
    keep_legs(vehicle, 0);
    vehicle->settled = 0;
    vehicle->claim = vehicle->follows = vehicle->spinning = false;
    zf_vehicle_locate(vehicle, authority->placement.front_mm);
    forget_stop(vehicle);
}

/* Those of the authority's leg `index`, which has just been added. */
static void take_marks(zf_vehicle *vehicle, const zf_marks *given, unsigned index, bool afresh)
{
    zf_marks *marks = &vehicle->marks;
    for (unsigned i = 0; i < given->count && marks->count < ZF_COUNT(marks->all); i++) {
        if (given->all[i].leg == index) {
            zf_mark *mark = &marks->all[marks->count++];
            *mark = given->all[i];
            mark->leg = (uint8_t)vehicle->leg_count;
            if (afresh && zf_mark_mm(vehicle->legs, mark) < vehicle->front_mm) {
                mark->spin_ms = 0; /* It is placed beyond it. */
            }
        }
    }
}

static void take_legs(zf_vehicle *vehicle, const zf_authority *authority, bool afresh)
{
    /* The coordinator may not have heard of the latest arrivals yet. */
    uint32_t released = vehicle->at - authority->at;
    uint32_t held = zf_subtract(authority->leg_count, released);
    for (; vehicle->leg_count < held; vehicle->leg_count++) {
        vehicle->legs[vehicle->leg_count] = authority->legs[released + vehicle->leg_count];
        if (vehicle->leg_count > 0) {
            take_marks(vehicle, &authority->marks, released + vehicle->leg_count, afresh);
        }
        vehicle->claim = false;
        /* If the grant has crossed an order to park or wait, the vehicle must move on. */
        zf_action action = vehicle->order.action;
        if (action == ZF_PARK || action == ZF_WAIT || vehicle->follows) {
            vehicle->has_stop = false;
        }
    }
    if (authority->wreck && held > 0 && held < vehicle->leg_count) {
        keep_legs(vehicle, held);
        forget_stop(vehicle);
    }
}

static void take_order(zf_vehicle *vehicle, const zf_order *order)
{
    if (order->n != vehicle->order.n) {
        /* An order that bears `then` out, or that repeats a failed one, keeps the stop. */
        bool stays = keeps_stop(vehicle, order);
        forget_stop(vehicle);
        withdraw_claim(vehicle);
        vehicle->has_stop = stays;
        vehicle->follows = false;
    }
    vehicle->order.n = order->n;
    vehicle->order.action = order->action;
    vehicle->order.short_mm = order->short_mm;
    vehicle->order.dwell_ms = order->dwell_ms;
    vehicle->order.charge = order->charge;
    vehicle->order.is_in_last_leg = is_in_last_leg(vehicle, order);
    if (has_load_to_handle(vehicle)) {
        count_loads(vehicle, vehicle->loads > 0 ? vehicle->loads : order->action == ZF_DROP);
    }
}

/* An invitation to join another run acts as a halt. */
static void take_invitation(zf_vehicle *vehicle)
{
    /* The lost coordinator may have heard of a breakdown, and given the further zones away. */
    if (vehicle->owes_breakdown && vehicle->leg_count > 2) {
        keep_legs(vehicle, 2);
        vehicle->order.is_in_last_leg = false;
    }
    vehicle->leaving = true;
    vehicle->halt = LEAVING;
    vehicle->token = 0;
    vehicle->owes_breakdown = vehicle->has_then = vehicle->finishing = false;
    withdraw_claim(vehicle);
}

/* Once the pick or drop has been reported from its stop, `then` shows the way. */
static void follow_if_due(zf_vehicle *vehicle)
{
    bool is_due = vehicle->has_then && vehicle->finishing && vehicle->done == vehicle->order.n;
    if (is_due && !vehicle->follows) {
        vehicle->follows = true;
        vehicle->has_stop = false;
    }
}

zf_outcome zf_vehicle_take(zf_vehicle *vehicle, uint32_t now_ms, const zf_authority *authority)
{
    if (zf_link_is_invited(&vehicle->link, now_ms, authority)) {
        take_invitation(vehicle);
    }
    bool afresh = authority->placed != vehicle->link.placed;
    bool usable = afresh ? authority->has_placement : authority->at <= vehicle->at;
    if (!usable || authority->placed == 0 || !zf_link_is_fresh(&vehicle->link, authority)) {
        return ZF_IGNORED;
    }
    zf_link_take(&vehicle->link, now_ms, authority);
    vehicle->now_ms = now_ms;
    if (afresh) {
        start_afresh(vehicle, authority);
    }
    take_legs(vehicle, authority, afresh);
    take_order(vehicle, &authority->order);
    const zf_order *then = &authority->then;
    vehicle->has_then = then->action != ZF_NO_ORDER;
    vehicle->then_is_in_last_leg = is_in_last_leg(vehicle, then);
    vehicle->then_short_mm = then->short_mm;
    if (authority->halt != 0) {
        vehicle->finishing = false;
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
    vehicle->halt_here = authority->halt_here && authority->halt != 0;
    vehicle->stays_here = vehicle->stays_here && !afresh && authority->halt == vehicle->settled;
    vehicle->leaving = false;
    return afresh ? ZF_PLACED : ZF_TAKEN;
}

/* Following the hardware */

/* Moves the front by the odometer's change. Says whether that can be believed. */
static bool shift(zf_vehicle *vehicle, uint32_t change_mm)
{
    bool is_back = change_mm > INT32_MAX;
    uint32_t size_mm = is_back ? 0 - change_mm : change_mm;
    uint32_t ahead_mm = zf_add(vehicle->front_mm, is_back ? 0 : size_mm);
    uint32_t behind_mm = zf_add(vehicle->behind_mm, is_back ? size_mm : 0);
    /* A real overrun comes in small steps, and must be reported as it is. */
    if (size_mm > ZF_MOST_JUMP_MM &&
        (is_back || zf_subtract(ahead_mm, end_mm(vehicle)) > ZF_MOST_JUMP_MM)) {
        return false;
    }
    if (vehicle->condition.manual && vehicle->speed_mm_s != 0) {
        vehicle->manual_mm = (uint16_t)zf_min(zf_add(vehicle->manual_mm, size_mm), UINT16_MAX);
    }
    vehicle->front_mm = zf_subtract(ahead_mm, behind_mm);
    vehicle->behind_mm = zf_subtract(behind_mm, ahead_mm);
    return vehicle->manual_mm <= REST_MM;
}

static void note_travel(zf_vehicle *vehicle, const zf_sensors *sensors)
{
    if (vehicle->has_odometer && vehicle->leg_count > 0 && !vehicle->lost &&
        !shift(vehicle, sensors->odometer_mm - vehicle->odometer_mm)) {
        vehicle->lost = vehicle->link.urgent = true;
    }
    if (sensors->speed_mm_s != 0) {
        vehicle->moved_ms = vehicle->now_ms;
    }
    vehicle->has_odometer = true;
    vehicle->odometer_mm = sensors->odometer_mm;
    vehicle->speed_mm_s = sensors->speed_mm_s;
}

static void drop_first_leg(zf_vehicle *vehicle)
{
    zf_marks *marks = &vehicle->marks;
    unsigned kept = 0;
    vehicle->facing.came_from = vehicle->legs[0].zone;
    vehicle->facing.turned = false;
    vehicle->leg_count--;
    for (unsigned i = 0; i < vehicle->leg_count; i++) {
        vehicle->legs[i] = vehicle->legs[i + 1];
    }
    for (unsigned i = 0; i < marks->count; i++) {
        if (marks->all[i].leg > 0) {
            marks->all[kept] = marks->all[i];
            marks->all[kept++].leg--;
        }
    }
    marks->count = kept;
    vehicle->at++;
}

/* ARR: a zone is released once the rear is inside the next. To rest at the end of the last leg
 * counts as being there, or a zone as short as the vehicle could never be arrived in. */
static void note_arrivals(zf_vehicle *vehicle)
{
    while (vehicle->leg_count > 1 && !vehicle->lost) {
        uint32_t next_mm = zf_add(vehicle->legs[0].zone_mm, vehicle->legs[1].turn_mm);
        uint32_t front_mm = zf_subtract(vehicle->front_mm, vehicle->margin_mm);
        if (front_mm < end_mm(vehicle) && rests_at(vehicle, end_mm(vehicle))) {
            front_mm = end_mm(vehicle);
        }
        if (front_mm < zf_add(next_mm, vehicle->placement.span_mm)) {
            return;
        }
        drop_first_leg(vehicle);
        vehicle->behind_mm += zf_subtract(next_mm, vehicle->front_mm);
        vehicle->front_mm = zf_subtract(vehicle->front_mm, next_mm);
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
        vehicle->claim = false;
        vehicle->settled = 0;
        forget_stop(vehicle);
    }
}

static void note_handling(zf_vehicle *vehicle, const zf_sensors *sensors)
{
    if (has_load_to_handle(vehicle) && sensors->handled == handle_of(vehicle)) {
        vehicle->done = vehicle->order.n;
        vehicle->link.urgent = true;
        bool picks = vehicle->order.action == ZF_PICK;
        count_loads(vehicle, picks ? vehicle->loads + 1u : zf_subtract(vehicle->loads, 1));
    }
    if (sensors->handled != vehicle->former_handled) {
        vehicle->former_handled = 0;
    }
}

/* Deciding what to do */

static void find_stop(zf_vehicle *vehicle)
{
    if (vehicle->halt != 0 && !has_load_to_handle(vehicle)) {
        vehicle->has_stop = false;
        return;
    }
    bool is_near = vehicle->follows ? vehicle->then_is_in_last_leg : vehicle->order.is_in_last_leg;
    if (vehicle->has_stop || !is_near) {
        return;
    }
    uint32_t short_mm = vehicle->follows ? vehicle->then_short_mm : vehicle->order.short_mm;
    uint32_t stop_mm = zf_subtract(end_mm(vehicle), short_mm);
    uint32_t braking_mm = zf_braking_mm(vehicle->speed_mm_s, vehicle->placement.brake_mm_s2);
    /* One that stands at the stop must not drive round because its odometer is a hair ahead. */
    uint32_t most_mm = zf_add(stop_mm, vehicle->speed_mm_s == 0 ? ZF_STOP_TOLERANCE_MM : 0);
    if (short_mm == 0 || zf_add(vehicle->front_mm, braking_mm) <= most_mm) {
        vehicle->has_stop = true;
        vehicle->stop_mm = stop_mm;
        withdraw_claim(vehicle);
    }
}

/* Once it has begun, no reading of the odometer interrupts a pick or drop. */
static void handle_if_due(zf_vehicle *vehicle)
{
    if (vehicle->has_stop && has_load_to_handle(vehicle) && !vehicle->handling &&
        has_reached(vehicle, vehicle->stop_mm)) {
        vehicle->handling = true;
        vehicle->handling_ms = vehicle->now_ms;
    }
}

static zf_demand plan(const zf_vehicle *vehicle, uint32_t goal_mm)
{
    uint32_t most_mm = zf_subtract(end_mm(vehicle), vehicle->margin_mm);
    uint32_t go_mm = zf_subtract(zf_min(goal_mm, most_mm), vehicle->front_mm);
    uint32_t blind_mm = zf_over(vehicle->speed_mm_s, ZF_REACTION_MS);
    uint32_t brake = vehicle->placement.brake_mm_s2;
    uint32_t speed_mm_s = zf_min(
        zf_approach_mm_s(zf_subtract(go_mm, blind_mm), 0, brake),
        zf_marked_limit_mm_s(vehicle->legs, vehicle->leg_count, vehicle->marks.all,
                             vehicle->marks.count, vehicle->front_mm, blind_mm, brake));
    return (zf_demand){go_mm, speed_mm_s, 0};
}

/* Cuts `demand` short at the next spin on the way to `goal_mm`. */
static zf_demand stop_for_spin(zf_vehicle *vehicle, zf_demand demand, uint32_t goal_mm, bool goes_on)
{
    unsigned next = spin_before(vehicle, goal_mm);
    if (next == vehicle->marks.count) {
        return demand;
    }
    uint32_t place_mm = zf_mark_mm(vehicle->legs, &vehicle->marks.all[next]);
    vehicle->spinning = goes_on || rests_at(vehicle, place_mm);
    return vehicle->spinning ? (zf_demand){0, 0, 0} : plan(vehicle, place_mm);
}

/* How long before it is needed a zone must be claimed. */
static uint32_t claim_lead_ms(const zf_vehicle *vehicle)
{
    bool needs_token =
        vehicle->placement.held_token && vehicle->legs[vehicle->leg_count - 1].at_crossing;
    return (needs_token ? 2 : 1) * zf_link_round_trip_ms(&vehicle->link) + CLAIM_MARGIN_MS;
}

/* LEA or GOA, as late as lets the grant come before the vehicle must brake. */
static void claim_if_due(zf_vehicle *vehicle, const zf_demand *demand)
{
    const zf_placement *figures = &vehicle->placement;
    unsigned most_legs = figures->most_legs != 0 ? figures->most_legs : ZF_PLAIN_LEGS;
    if (vehicle->claim || vehicle->halt != 0 ||
        vehicle->leg_count >= (figures->go_ahead ? most_legs : 2u)) {
        return;
    }
    uint32_t lead_ms = claim_lead_ms(vehicle);
    uint32_t gain_mm_s = zf_min(zf_over(figures->accel_mm_s2, lead_ms),
                                zf_subtract(demand->speed_mm_s, vehicle->speed_mm_s));
    uint32_t speed_mm_s = vehicle->speed_mm_s + gain_mm_s;
    uint32_t needed_mm =
        zf_add(zf_over(speed_mm_s, lead_ms), zf_braking_mm(speed_mm_s, figures->brake_mm_s2));
    if (demand->go_mm <= zf_add(needed_mm, REST_MM)) {
        vehicle->claim = vehicle->link.urgent = true;
    }
}

/* Asks for the next order and zone, so that they come as the dwell ends. */
static void finish_if_due(zf_vehicle *vehicle)
{
    uint32_t dwelt_ms = vehicle->now_ms - vehicle->handling_ms;
    if (vehicle->placement.ahead && !vehicle->finishing && vehicle->halt == 0 &&
        zf_add(dwelt_ms, claim_lead_ms(vehicle)) >= vehicle->order.dwell_ms) {
        zf_demand onward = plan(vehicle, end_mm(vehicle));
        vehicle->finishing = true;
        vehicle->link.urgent = true;
        claim_if_due(vehicle, &onward);
    }
}

static bool has_settled(const zf_vehicle *vehicle)
{
    return vehicle->leg_count == 1 && has_reached(vehicle, end_mm(vehicle));
}

static void settle_if_due(zf_vehicle *vehicle)
{
    if (vehicle->halt != 0 && !vehicle->leaving && vehicle->settled != vehicle->halt &&
        has_settled(vehicle)) {
        vehicle->settled = vehicle->halt;
        vehicle->link.urgent = true;
    }
}

static void settle_here_if_due(zf_vehicle *vehicle)
{
    bool is_held_up = vehicle->condition.blocked && !vehicle->condition.manual && !vehicle->lost;
    if (vehicle->halt_here && !vehicle->leaving && !vehicle->stays_here && is_held_up &&
        vehicle->speed_mm_s == 0) {
        vehicle->settled = vehicle->halt;
        vehicle->stays_here = vehicle->link.urgent = true;
    }
}

/* One that cannot settle joins where it is, so that the others need not wait for it. One that may
 * not be where it thinks must stay out. */
static bool is_ready_to_leave(const zf_vehicle *vehicle)
{
    bool handles = vehicle->has_stop && has_load_to_handle(vehicle);
    bool is_held_up = vehicle->condition.blocked && !vehicle->handling && vehicle->speed_mm_s == 0;
    if (vehicle->leg_count > 0 && (vehicle->lost || vehicle->condition.manual)) {
        return false;
    }
    return vehicle->leg_count == 0 || vehicle->broken || is_held_up || vehicle->stays_here ||
           (has_settled(vehicle) && !handles);
}

/* It forgets the run and its order. `legs` and `front_mm` stay, to be offered to the new run. */
static void leave_run(zf_vehicle *vehicle, const zf_sensors *sensors)
{
    vehicle->former_run = vehicle->link.run;
    vehicle->former_leg_count = zf_min(vehicle->leg_count, vehicle->stays_here ? 2 : ZF_PLAIN_LEGS);
    vehicle->former_handled = sensors->handled;
    if (vehicle->leg_count == 0) {
        vehicle->legs[0].zone.size = 0;
        vehicle->front_mm = 0;
    }
    zf_link_restart(&vehicle->link);
    forget_stop(vehicle);
    vehicle->order.n = 0;
    vehicle->order.action = ZF_NO_ORDER;
    vehicle->order.charge = vehicle->order.is_in_last_leg = false;
    keep_legs(vehicle, 0);
    vehicle->at = vehicle->layout = vehicle->halt = 0;
    vehicle->settled = vehicle->done = vehicle->failed = 0;
    vehicle->leaving = vehicle->owes_breakdown = vehicle->follows = vehicle->stays_here = false;
}

zf_demand zf_vehicle_update(zf_vehicle *vehicle, const zf_sensors *sensors)
{
    bool was_spinning = vehicle->spinning;
    vehicle->spinning = false;
    note_travel(vehicle, sensors);
    note_arrivals(vehicle);
    note_breakdown(vehicle, sensors);
    note_handling(vehicle, sensors);
    if (vehicle->leaving && is_ready_to_leave(vehicle)) {
        leave_run(vehicle, sensors);
    }
    if (sensors->broken || vehicle->owes_breakdown || vehicle->leg_count == 0) {
        return (zf_demand){0, 0, 0};
    }
    if (vehicle->lost || vehicle->stays_here || vehicle->condition.manual ||
        (vehicle->condition.blocked && !vehicle->handling)) {
        /* Zones that it cannot use yet would only hold others up. */
        withdraw_claim(vehicle);
        vehicle->handling = vehicle->finishing = false;
        vehicle->moved_ms = vehicle->now_ms;
        settle_here_if_due(vehicle);
        return (zf_demand){0, 0, 0};
    }
    find_stop(vehicle);
    handle_if_due(vehicle);
    if (vehicle->handling && has_load_to_handle(vehicle)) {
        finish_if_due(vehicle);
        return (zf_demand){0, 0, handle_of(vehicle)};
    }
    if (vehicle->handling && vehicle->has_stop && !vehicle->follows) {
        return (zf_demand){0, 0, 0}; /* It stays where it was done, and creeps no closer. */
    }
    uint32_t goal_mm = vehicle->has_stop ? vehicle->stop_mm : end_mm(vehicle);
    zf_demand demand = plan(vehicle, goal_mm);
    if (!vehicle->has_stop && (has_work(vehicle) || (vehicle->follows && vehicle->finishing))) {
        claim_if_due(vehicle, &demand);
    }
    settle_if_due(vehicle);
    return stop_for_spin(vehicle, demand, goal_mm, was_spinning);
}

/* What a vehicle says until it is placed. */
static void offer(const zf_vehicle *vehicle, zf_report *report)
{
    report->start = vehicle->legs[0].zone;
    report->front_mm = vehicle->front_mm;
    report->former_run = vehicle->former_run;
    report->load = vehicle->load;
    report->most_legs = ZF_MOST_LEGS > ZF_PLAIN_LEGS ? ZF_MOST_LEGS : 0;
    report->most_marks = ZF_MOST_MARKS;
    if (vehicle->former_leg_count > 0) {
        report->start_facing = vehicle->facing;
    }
    for (; report->start_leg_count < vehicle->former_leg_count; report->start_leg_count++) {
        report->start_legs[report->start_leg_count] = vehicle->legs[report->start_leg_count];
    }
}

bool zf_vehicle_report(zf_vehicle *vehicle, uint32_t now_ms, zf_report *report)
{
    bool is_due = zf_link_report(&vehicle->link, now_ms, report);
    vehicle->now_ms = now_ms;
    follow_if_due(vehicle);
    if (!is_due) {
        return false;
    }
    /* It has no map, so it leaves `next` to the coordinator. */
    report->layout = vehicle->layout;
    report->at = report->upto = vehicle->at;
    if (vehicle->leg_count > 0) {
        report->upto += vehicle->leg_count - 1;
        report->front_mm = vehicle->front_mm;
        report->speed_mm_s = vehicle->speed_mm_s;
    } else if (vehicle->link.placed == 0) {
        offer(vehicle, report);
    }
    report->claim = vehicle->claim;
    report->done = vehicle->done;
    report->token = vehicle->token;
    report->settled = vehicle->settled;
    report->broken = vehicle->broken || vehicle->owes_breakdown;
    report->finishing = vehicle->finishing ? vehicle->order.n : 0;
    report->failed = vehicle->failed;
    report->condition = vehicle->condition;
    if (vehicle->lost) {
        report->condition.blocked = true;
        uint32_t error = vehicle->condition.error;
        report->condition.error = error != 0 ? error : ZF_ERROR_LOST;
    }
    return true;
}
