/* Stands in for a vehicle's motors, odometer and lifting gear. Real firmware leaves it out. */
#ifndef SIM_DRIVE_H
#define SIM_DRIVE_H

#include "zf_vehicle.h"

#define SIM_STEP_MS 10u
#define SIM_ERROR_MM 19 /* The most that a rough drive's odometer is out. */

/* All zeros is an exact drive at rest. */
typedef struct {
    zf_sensors sensors;
    double speed_mm_s;
    double fraction_mm; /* Travel that the odometer does not show yet. */
    uint32_t handling, handling_ms;
    uint32_t driven_mm; /* The body's true travel. It may wrap. */
    bool jammed;        /* Every pick and drop fails. */
    uint32_t random;    /* If not 0, the drive is rough: see sim_roughen. */
    uint32_t short_mm;  /* How far short of its next stop it will rest. */
    int32_t slip_mm;    /* By how much the odometer is ahead of the body, but for noise. */
    uint32_t spun_ms;   /* Of the spin that it has begun. */
} sim_drive;

/* Runs one control period of SIM_STEP_MS. */
void sim_drive_step(sim_drive *drive, zf_vehicle *vehicle);

/* The body stands where it has been placed. That is a fix, so no earlier slip is carried on. */
void sim_drive_place(sim_drive *drive, zf_vehicle *vehicle);

/* Stops dead, as the simulator's own vehicles do when they break or are placed. */
void sim_drive_freeze(sim_drive *drive);

#endif
