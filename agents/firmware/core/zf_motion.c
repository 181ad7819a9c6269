#include "zf_motion.h"

/* The vehicle goes no faster than this, so that squares of speeds fit 32 bits. */
#define MOST_MM_S UINT16_MAX

static uint32_t multiply(uint32_t a, uint32_t b)
{
    uint64_t product = (uint64_t)a * b;
    return product < UINT32_MAX ? (uint32_t)product : UINT32_MAX;
}

static uint32_t square_root(uint32_t square)
{
    uint32_t root = 0;
    for (uint32_t bit = UINT32_C(1) << 15; bit != 0; bit >>= 1) {
        if ((root | bit) * (root | bit) <= square) {
            root |= bit;
        }
    }
    return root;
}

uint32_t zf_over(uint32_t rate, uint32_t time_ms)
{
    return multiply(rate, time_ms) / 1000;
}

uint32_t zf_braking_mm(uint32_t speed_mm_s, uint32_t brake_mm_s2)
{
    return brake_mm_s2 != 0 ? multiply(speed_mm_s, speed_mm_s) / 2 / brake_mm_s2 : UINT32_MAX;
}

uint32_t zf_approach_mm_s(uint32_t distance_mm, uint32_t final_mm_s, uint32_t brake_mm_s2)
{
    uint32_t lost = multiply(2, multiply(brake_mm_s2, distance_mm));
    return square_root(zf_add(multiply(final_mm_s, final_mm_s), lost));
}

/* The turn into the first leg lies behind the vehicle. */
static uint32_t turn_mm(const zf_leg *legs, unsigned index)
{
    return index > 0 ? legs[index].turn_mm : 0;
}

uint32_t zf_end_mm(const zf_leg *legs, unsigned count)
{
    uint32_t end_mm = 0;
    for (unsigned i = 0; i < count; i++) {
        end_mm = zf_add(zf_add(end_mm, turn_mm(legs, i)), legs[i].zone_mm);
    }
    return end_mm;
}

/* `start_mm` is where the turn into leg `index` starts. */
static uint32_t place_mm(const zf_leg *legs, unsigned index, uint32_t start_mm, uint32_t at_mm)
{
    return index > 0 ? zf_add(start_mm, at_mm) : zf_subtract(at_mm, legs[0].turn_mm);
}

uint32_t zf_mark_mm(const zf_leg *legs, const zf_mark *mark)
{
    return place_mm(legs, mark->leg, zf_end_mm(legs, mark->leg), mark->at_mm);
}

typedef struct {
    uint32_t front_mm, blind_mm, brake_mm_s2;
    uint32_t start_mm;  /* Of the next stretch. */
    uint32_t most_mm_s; /* For the stretches so far. */
} approach;

static void add_stretch(approach *so_far, uint32_t end_mm, uint32_t limit_mm_s)
{
    if (end_mm > so_far->start_mm && end_mm > so_far->front_mm && limit_mm_s < so_far->most_mm_s) {
        uint32_t room_mm = zf_subtract(so_far->start_mm, zf_add(so_far->front_mm, so_far->blind_mm));
        uint32_t most_mm_s = zf_approach_mm_s(room_mm, limit_mm_s, so_far->brake_mm_s2);
        so_far->most_mm_s = zf_min(so_far->most_mm_s, most_mm_s);
    }
    so_far->start_mm = end_mm;
}

uint32_t zf_marked_limit_mm_s(const zf_leg *legs, unsigned count, const zf_mark *marks,
                              unsigned mark_count, uint32_t front_mm, uint32_t blind_mm,
                              uint32_t brake_mm_s2)
{
    approach so_far = {front_mm, blind_mm, brake_mm_s2, 0, MOST_MM_S};
    for (unsigned i = 0, next = 0; i < count; i++) {
        uint32_t start_mm = so_far.start_mm, turn_end_mm = zf_add(start_mm, turn_mm(legs, i));
        uint32_t limit_mm_s = legs[i].zone_mm_s;
        if (next == mark_count || marks[next].leg != i) {
            add_stretch(&so_far, turn_end_mm, legs[i].turn_mm_s);
        }
        for (; next < mark_count && marks[next].leg == i; next++) {
            add_stretch(&so_far, place_mm(legs, i, start_mm, marks[next].at_mm), limit_mm_s);
            limit_mm_s = marks[next].mm_s;
        }
        add_stretch(&so_far, zf_add(turn_end_mm, legs[i].zone_mm), limit_mm_s);
    }
    return so_far.most_mm_s;
}
