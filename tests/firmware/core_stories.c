/* The core on sensors that a test sets by hand. The argument names the story. */
#include <assert.h>
#include <string.h>

#include "zf_vehicle.h"

#define SPAN_MM 10000u

static zf_vehicle vehicle;
static zf_sensors sensors = {5, 0, 0, false}; /* By position, as the first release had them. */
static zf_report report;
static zf_authority authority;
static uint32_t now_ms;

static zf_demand step(int32_t travel_mm, uint32_t speed_mm_s, uint32_t time_ms)
{
    sensors.odometer_mm += (uint32_t)travel_mm;
    sensors.speed_mm_s = speed_mm_s;
    zf_demand demand = zf_vehicle_update(&vehicle, &sensors);
    zf_vehicle_report(&vehicle, now_ms += time_ms, &report);
    return demand;
}

static void tell(void)
{
    authority.seq++;
    assert(zf_vehicle_take(&vehicle, now_ms, &authority) != ZF_IGNORED);
}

/* At the end of zone a, with b and c granted, and a pick at the end of c. */
static void place(uint32_t zone_mm)
{
    zf_vehicle_init(&vehicle, 7);
    authority = (zf_authority){.run = 1, .epoch = 1, .boot = 7, .placed = 1, .leg_count = 3};
    for (unsigned i = 0; i < 3; i++) {
        authority.legs[i] = (zf_leg){{1, {(char)('a' + i)}}, 0, 0, zone_mm, 2000, false};
    }
    authority.order = (zf_order){.n = 1, .action = ZF_PICK, .zone = {1, "c"}, .dwell_ms = 5000};
    authority.placement = (zf_placement){
        .front_mm = zone_mm, .span_mm = SPAN_MM, .accel_mm_s2 = 500, .brake_mm_s2 = 2500,
        .heartbeat_ms = 10000, .go_ahead = true,
    };
    authority.has_placement = true;
    tell();
    step(0, 0, 10);
}

static void slip(void)
{
    place(14000);
    assert(step(-1, 0, 10).go_mm == 28001 && vehicle.at == 0);
    step(-9, 100, 10); /* Back across the odometer's wrap. */
    step(10 + SPAN_MM - 1, 100, 10);
    assert(vehicle.at == 0);
    step(1, 100, 10);
    assert(vehicle.at == 1);
    assert(step(-3, 100, 10).go_mm == 18003 && vehicle.at == 1);
}

static void slip_out_of_the_zone(void)
{
    place(14000);
    zf_vehicle_locate(&vehicle, 5);
    step(-25, 100, 10);
    assert(step(25, 100, 10).go_mm == 42000 - 5);
}

static void leap(void)
{
    int32_t leaps_mm[] = {-5000, 1000000};
    for (unsigned i = 0; i < ZF_COUNT(leaps_mm); i++) {
        place(14000);
        assert(step(leaps_mm[i], 0, 10).speed_mm_s == 0 && vehicle.at == 0);
        assert(report.condition.blocked && report.condition.error == ZF_ERROR_LOST);
        zf_vehicle_locate(&vehicle, 15000);
        assert(step(0, 0, 10).go_mm == 27000 && !report.condition.blocked);
    }
}

static void overrun(void)
{
    place(14000);
    step(28000, 2000, 10);
    for (unsigned i = 0; i < 100; i++) {
        step(20, 2000, 10);
    }
    assert(vehicle.front_mm == 16000 && !vehicle.lost);
}

static void margin(void)
{
    place(14000);
    zf_vehicle_set_margin(&vehicle, 30);
    assert(step(SPAN_MM + 29, 100, 10).go_mm == 18000 - 29 - 30);
    assert(vehicle.at == 0);
    step(1, 100, 10);
    assert(vehicle.at == 1);
}

static void jitter_in_a_pick(void)
{
    place(14000);
    assert(step(28000 - 20, 0, 10).handle == 1);
    zf_demand demand = step(-5, 0, 10);
    assert(demand.handle == 1 && demand.speed_mm_s == 0);
}

static void rest_short(void)
{
    place(SPAN_MM);
    step(2 * SPAN_MM - 101, 100, 10);
    step(0, 0, 2000);
    assert(step(0, 0, 10).handle == 0 && vehicle.at == 1);
    step(1, 10, 10);
    assert(step(0, 0, 600).handle == 0); /* It is given time to creep up. */
    assert(step(0, 0, 10).handle == 1 && vehicle.at == 2);
}

static void moved_by_hand(void)
{
    place(14000);
    zf_vehicle_set_condition(&vehicle, &(zf_condition){.manual = true});
    for (unsigned i = 0; i < 1000; i++) {
        assert(step(15, 1500, 10).speed_mm_s == 0);
    }
    zf_vehicle_set_condition(&vehicle, &(zf_condition){.error = 9});
    assert(step(0, 0, 10).speed_mm_s == 0 && vehicle.at == 0);
    assert(report.condition.blocked && !report.condition.manual && report.condition.error == 9);
}

static void failed_pick(void)
{
    place(14000);
    step(28000, 0, 10);
    zf_vehicle_fail(&vehicle);
    assert(step(0, 0, 10).handle == 0 && report.failed == 1 && report.done == 0 && !report.claim);
    authority.order.n = 2;
    tell();
    assert(step(0, 0, 10).handle == 2);
}

static void start_in(void)
{
    zf_vehicle_init(&vehicle, 7);
    zf_vehicle_start_in(&vehicle, &(zf_zone){1, "b"}, 12000);
    step(0, 0, 10);
    assert(report.start.size == 1 && report.start.bytes[0] == 'b' && report.front_mm == 12000);
}

int main(int argc, char **argv)
{
#define STORY(name) {#name, name}
    static const struct {
        const char *name;
        void (*run)(void);
    } stories[] = {
        STORY(slip), STORY(slip_out_of_the_zone), STORY(leap), STORY(overrun), STORY(margin),
        STORY(jitter_in_a_pick), STORY(rest_short), STORY(moved_by_hand), STORY(failed_pick),
        STORY(start_in),
    };
    for (unsigned i = 0; argc == 2 && i < ZF_COUNT(stories); i++) {
        if (strcmp(argv[1], stories[i].name) == 0) {
            stories[i].run();
            return 0;
        }
    }
    return 2;
}
