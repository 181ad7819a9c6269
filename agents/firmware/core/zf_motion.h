/* Distances and speeds along the granted legs, in 32-bit integers that saturate.
 * Places count from the start of the first leg's zone. Only zf_vehicle.c calls this. */
#ifndef ZF_MOTION_H
#define ZF_MOTION_H

#include "zf_wire.h"

static inline uint32_t zf_min(uint32_t a, uint32_t b)
{
    return a < b ? a : b;
}

static inline uint32_t zf_add(uint32_t a, uint32_t b)
{
    return a + zf_min(b, UINT32_MAX - a);
}

static inline uint32_t zf_subtract(uint32_t a, uint32_t b)
{
    return a - zf_min(a, b);
}

/* What a rate per second comes to in `time_ms`. */
uint32_t zf_over(uint32_t rate, uint32_t time_ms);
uint32_t zf_braking_mm(uint32_t speed_mm_s, uint32_t brake_mm_s2);
/* The highest speed from which the vehicle can slow to `final_mm_s` within `distance_mm`. */
uint32_t zf_approach_mm_s(uint32_t distance_mm, uint32_t final_mm_s, uint32_t brake_mm_s2);
/* Where the last of `count` legs ends. */
uint32_t zf_end_mm(const zf_leg *legs, unsigned count);
/* Where a mark is. */
uint32_t zf_mark_mm(const zf_leg *legs, const zf_mark *mark);
/* The highest speed that keeps to every limit, for a front that is now at `front_mm` and goes
 * `blind_mm` further before it brakes. A leg's marks, if it has any, replace its own limits. */
uint32_t zf_marked_limit_mm_s(const zf_leg *legs, unsigned count, const zf_mark *marks,
                              unsigned mark_count, uint32_t front_mm, uint32_t blind_mm,
                              uint32_t brake_mm_s2);

static inline uint32_t zf_limit_mm_s(const zf_leg *legs, unsigned count, uint32_t front_mm,
                                     uint32_t blind_mm, uint32_t brake_mm_s2)
{
    return zf_marked_limit_mm_s(legs, count, NULL, 0, front_mm, blind_mm, brake_mm_s2);
}

#endif
