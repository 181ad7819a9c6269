/* Stands in for a vehicle's motors, odometer and lifting gear. Real firmware leaves it out. */
#ifndef SIM_DRIVE_H
#define SIM_DRIVE_H

#include "zf_vehicle.h"

#define SIM_STEP_MS 10u

/* All zeros is a sound drive at rest. */
typedef struct {
    zf_sensors sensors;
    double speed_mm_s;
    double fraction_mm; /* Travel that the odometer does not show yet. */
    uint32_t handling, handling_ms;
} sim_drive;

/* Runs one control period of SIM_STEP_MS. */
void sim_drive_step(sim_drive *drive, zf_vehicle *vehicle);

/* Stops dead, as the simulator's own vehicles do when they break or are placed. */
void sim_drive_freeze(sim_drive *drive);

#endif
