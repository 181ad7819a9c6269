/* A zonefleet vehicle: it decides what to report, and how far and how fast the drive may go.
 *
 * It has no heap, no clock and no I/O, and is not thread-safe. In each control period:
 *
 *     for each payload that has come in:
 *         if (zf_decode_authority(payload, size, &authority) == ZF_OK)
 *             zf_vehicle_take(&vehicle, now_ms, &authority);
 *     demand = zf_vehicle_update(&vehicle, &sensors);
 *     if (zf_vehicle_report(&vehicle, now_ms, &report))
 *         publish(payload, zf_encode_report(&report, payload, sizeof payload));
 *
 * `now_ms` may start anywhere, and may wrap.
 */
#ifndef ZF_VEHICLE_H
#define ZF_VEHICLE_H

#include "zf_link.h"

/* The longest time between two calls of zf_vehicle_update, plus the drive's time to react. */
#ifndef ZF_REACTION_MS
#define ZF_REACTION_MS 20u
#endif

/* A vehicle that rests this close to a stop has reached it. The protocol allows up to 100. */
#ifndef ZF_STOP_TOLERANCE_MM
#define ZF_STOP_TOLERANCE_MM 20u
#endif

/* A drive that has rested this long within those 100 mm will come no closer. */
#ifndef ZF_CREEP_MS
#define ZF_CREEP_MS 500u
#endif

/* An odometer that falls by more than this in one update, or that leaps this far beyond the last
 * leg, has failed. The vehicle is then `lost`. */
#ifndef ZF_MOST_JUMP_MM
#define ZF_MOST_JUMP_MM 1000u
#endif

/* The `error` of a vehicle that is `lost`, unless the port gives its own. */
#define ZF_ERROR_LOST UINT32_MAX

/* What the hardware knows. */
typedef struct {
    uint32_t odometer_mm; /* Rises with travel, whichever end leads. It may slip back, or wrap. */
    uint32_t speed_mm_s;  /* 0 only at rest. */
    uint32_t handled;     /* The last `handle` of a demand that has been carried out. */
    bool broken;
} zf_sensors;

/* What the hardware is to do. */
typedef struct {
    uint32_t go_mm;      /* Come to rest after this distance, and never beyond it. */
    uint32_t speed_mm_s; /* Go no faster. It falls in time for every limit and stop ahead. */
    uint32_t handle;     /* If not 0, pick or drop now, as `order` says. See `handled`. */
} zf_demand;

/* A port may read these fields, but not write them. */
typedef struct {
    zf_link link;
    zf_placement placement;
    zf_leg legs[ZF_MOST_LEGS]; /* The zones that it holds, numbered from `at`. */
    unsigned leg_count;
    struct {
        uint32_t n, short_mm, dwell_ms;
        zf_action action;
        bool is_in_last_leg; /* The last leg is the order's zone, by the turn that it names. */
        bool charge;         /* Charge at the stop. */
    } order;
    uint32_t at, layout, token, halt, settled, done;
    uint32_t front_mm, stop_mm; /* From the start of zone `at`. */
    uint32_t odometer_mm, speed_mm_s;
    bool has_odometer;
    bool has_stop; /* The order's stop lies in a granted zone, at `stop_mm`. */
    bool claim, broken;
    bool owes_breakdown; /* Until the coordinator knows of it, even a repaired vehicle stands. */
    bool lost;    /* It does not know where it is. It stands, `blocked`, until it is located. */
    bool follows; /* The order is done, and it drives by `then`. */
    bool has_then, then_is_in_last_leg;
    uint32_t then_short_mm;
    zf_condition condition;
    uint32_t failed;
    bool handling, finishing; /* Of `order`. */
    uint32_t now_ms, moved_ms, handling_ms;
    uint32_t behind_mm; /* How far the front has slipped back out of zone `at`. */
    uint16_t manual_mm; /* Travel under a person's control. */
    uint16_t margin_mm;
    bool leaving;        /* Its run is lost. It comes to rest in order to join another. */
    bool has_load_sensor;
    uint8_t loads; /* Its picks less its drops. */
    zf_load load;
    uint32_t former_run; /* The run that it has left, until another has placed it. */
    unsigned former_leg_count; /* Meanwhile it stands in this many of `legs`. */
    uint32_t former_handled;
    zf_facing facing;
    bool spinning;
    bool halt_here;
    bool stays_here; /* It has settled before an obstacle, and waits to be placed the other way. */
    zf_marks marks; /* Of `legs`. A spin that is done has `spin_ms` 0. */
} zf_vehicle;

typedef enum {
    ZF_IGNORED, /* Stale, repeated, or for another boot or run. See `leaving`, though. */
    ZF_TAKEN,
    ZF_PLACED /* Taken, and the vehicle starts afresh, at rest: see `placement`. */
} zf_outcome;

/* `boot` must differ from that of every earlier start: a stored counter, or a random number. */
void zf_vehicle_init(zf_vehicle *vehicle, uint32_t boot);

zf_outcome zf_vehicle_take(zf_vehicle *vehicle, uint32_t now_ms, const zf_authority *authority);

zf_demand zf_vehicle_update(zf_vehicle *vehicle, const zf_sensors *sensors);

/* Whether a report is due. Call it after an update. A report that cannot be sent may be dropped. */
bool zf_vehicle_report(zf_vehicle *vehicle, uint32_t now_ms, zf_report *report);

/* The port has subscribed again after a lost connection. A report is then due at once. */
void zf_vehicle_reconnected(zf_vehicle *vehicle);

/* Corrects the position at the last update, counted from the start of zone `at`. A real vehicle
 * calls this after ZF_PLACED, and whenever it has a better fix than the odometer's. */
void zf_vehicle_locate(zf_vehicle *vehicle, uint32_t front_mm);

/* The odometer may be out by this much, which is at most 50 mm. The vehicle then releases zones
 * that much later, and stops that much before the end of its last. */
void zf_vehicle_set_margin(zf_vehicle *vehicle, uint16_t margin_mm);

/* Before the first report: the vehicle stands in `zone`, and not in a depot. If that is refused it
 * stays unplaced and keeps asking; an authority whose `placed` is 0 has the reason. */
void zf_vehicle_start_in(zf_vehicle *vehicle, const zf_zone *zone, uint32_t front_mm);

/* Call it at any time, as often as you like. While it is blocked or manual the demand is to stand.
 * A vehicle that a person has moved is `lost`. If they took it out of its zones, start again. */
void zf_vehicle_set_condition(zf_vehicle *vehicle, const zf_condition *condition);

/* For a vehicle that can sense its load. Otherwise the core goes by the picks and drops that it has
 * seen. A run that it joins in place is told. */
void zf_vehicle_set_loaded(zf_vehicle *vehicle, bool loaded);

/* After an update: the spin that the vehicle is to carry out now, or NULL. Only a build with
 * ZF_MOST_MARKS gets any. If it becomes NULL before the spin is done, stop turning and keep the
 * angle that is left, unless the vehicle is placed anew. */
const zf_mark *zf_vehicle_spin(const zf_vehicle *vehicle);

/* That spin is done. */
void zf_vehicle_spun(zf_vehicle *vehicle);

/* Gives up the pick or drop that is being demanded. The load must be where it was before. */
void zf_vehicle_fail(zf_vehicle *vehicle);

#endif
