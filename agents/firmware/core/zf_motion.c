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

uint32_t zf_limit_mm_s(const zf_leg *legs, unsigned count, uint32_t front_mm, uint32_t blind_mm,
                       uint32_t brake_mm_s2)
{
    uint32_t most_mm_s = MOST_MM_S, start_mm = 0;
    for (unsigned stretch = 0; stretch < 2 * count; stretch++) {
        const zf_leg *leg = &legs[stretch / 2];
        bool is_turn = stretch % 2 == 0;
        uint32_t end_mm = zf_add(start_mm, is_turn ? turn_mm(legs, stretch / 2) : leg->zone_mm);
        if (end_mm > start_mm && end_mm > front_mm) {
            uint32_t room_mm = zf_subtract(start_mm, zf_add(front_mm, blind_mm));
            uint32_t limit_mm_s = is_turn ? leg->turn_mm_s : leg->zone_mm_s;
            most_mm_s = zf_min(most_mm_s, zf_approach_mm_s(room_mm, limit_mm_s, brake_mm_s2));
        }
        start_mm = end_mm;
    }
    return most_mm_s;
}
