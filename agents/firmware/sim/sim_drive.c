#include "sim_drive.h"

#define STEP_S (SIM_STEP_MS / 1000.0)

static void move(sim_drive *drive, const zf_demand *demand, uint32_t accel_mm_s2)
{
    double speed_mm_s = drive->speed_mm_s + accel_mm_s2 * STEP_S;
    drive->speed_mm_s = speed_mm_s < demand->speed_mm_s ? speed_mm_s : demand->speed_mm_s;
    double travel_mm = drive->fraction_mm + drive->speed_mm_s * STEP_S;
    if (travel_mm >= demand->go_mm) {
        drive->sensors.odometer_mm += demand->go_mm;
        sim_drive_freeze(drive);
        return;
    }
    drive->sensors.odometer_mm += (uint32_t)travel_mm;
    drive->fraction_mm = travel_mm - (uint32_t)travel_mm;
    drive->sensors.speed_mm_s = drive->speed_mm_s < 1 ? 1 : (uint32_t)drive->speed_mm_s;
}

static void handle(sim_drive *drive, const zf_demand *demand, uint32_t dwell_ms)
{
    if (demand->handle != drive->handling) {
        drive->handling = demand->handle;
        drive->handling_ms = 0;
    }
    if (drive->handling != 0 && (drive->handling_ms += SIM_STEP_MS) >= dwell_ms) {
        drive->sensors.handled = drive->handling;
    }
}

void sim_drive_step(sim_drive *drive, zf_vehicle *vehicle)
{
    zf_demand demand = zf_vehicle_update(vehicle, &drive->sensors);
    move(drive, &demand, vehicle->placement.accel_mm_s2);
    handle(drive, &demand, vehicle->order.dwell_ms);
}

void sim_drive_freeze(sim_drive *drive)
{
    drive->speed_mm_s = drive->fraction_mm = 0;
    drive->sensors.speed_mm_s = 0;
}
