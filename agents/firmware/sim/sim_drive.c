#include "sim_drive.h"

#define STEP_S (SIM_STEP_MS / 1000.0)

/* The bounds of a rough drive. Together they stay within the 100 mm that the protocol allows. */
#define NOISE_MM 4
#define NOISE_MM_S 30
#define MOST_SLIP_MM (SIM_ERROR_MM - NOISE_MM)
#define MOST_SHORT_MM 40u
#define STEPS_BETWEEN_FIXES 200u

/* Marsaglia's xorshift. */
static uint32_t draw(sim_drive *drive, uint32_t below)
{
    drive->random ^= drive->random << 13;
    drive->random ^= drive->random >> 17;
    drive->random ^= drive->random << 5;
    return drive->random % below;
}

static int32_t noise(sim_drive *drive, int32_t most)
{
    return (int32_t)draw(drive, 2 * (uint32_t)most + 1) - most;
}

/* Returns the travel in whole millimetres. */
static uint32_t move(sim_drive *drive, const zf_demand *demand, uint32_t accel_mm_s2)
{
    /* A rough drive stops short, and cannot creep up from rest. */
    bool is_stuck = drive->random != 0 && drive->speed_mm_s == 0;
    uint32_t short_mm = drive->short_mm + (is_stuck ? 2u * NOISE_MM : 0);
    uint32_t go_mm = demand->go_mm > short_mm ? demand->go_mm - short_mm : 0;
    double speed_mm_s = drive->speed_mm_s + accel_mm_s2 * STEP_S;
    drive->speed_mm_s = speed_mm_s < demand->speed_mm_s ? speed_mm_s : demand->speed_mm_s;
    double travel_mm = drive->fraction_mm + drive->speed_mm_s * STEP_S;
    if (travel_mm >= go_mm) {
        sim_drive_freeze(drive);
        return go_mm;
    }
    drive->fraction_mm = travel_mm - (uint32_t)travel_mm;
    drive->sensors.speed_mm_s = drive->speed_mm_s < 1 ? 1 : (uint32_t)drive->speed_mm_s;
    return (uint32_t)travel_mm;
}

/* The wheels slip either way, and now and then a fix makes the odometer jump back to the truth. */
static void misread(sim_drive *drive, const zf_demand *demand)
{
    zf_sensors *sensors = &drive->sensors;
    if (sensors->speed_mm_s > NOISE_MM_S) {
        int32_t slip_mm = drive->slip_mm + noise(drive, 1);
        if (draw(drive, STEPS_BETWEEN_FIXES) == 0) {
            drive->slip_mm = 0;
        } else if (-MOST_SLIP_MM <= slip_mm && slip_mm <= MOST_SLIP_MM) {
            drive->slip_mm = slip_mm;
        }
        sensors->speed_mm_s += (uint32_t)noise(drive, NOISE_MM_S);
    }
    if (demand->go_mm > 15 * MOST_SHORT_MM) {
        drive->short_mm = draw(drive, MOST_SHORT_MM + 1);
    }
    sensors->odometer_mm += (uint32_t)(drive->slip_mm + noise(drive, NOISE_MM));
}

static void handle(sim_drive *drive, zf_vehicle *vehicle, const zf_demand *demand)
{
    if (demand->handle != drive->handling) {
        drive->handling = demand->handle;
        drive->handling_ms = 0;
    }
    if (drive->handling == 0 || (drive->handling_ms += SIM_STEP_MS) < vehicle->order.dwell_ms) {
        return;
    }
    if (drive->jammed) {
        zf_vehicle_fail(vehicle);
    } else {
        drive->sensors.handled = drive->handling;
    }
}

static void spin(sim_drive *drive, zf_vehicle *vehicle)
{
    const zf_mark *mark = zf_vehicle_spin(vehicle);
    if (mark != NULL && (drive->spun_ms += SIM_STEP_MS) >= mark->spin_ms) {
        drive->spun_ms = 0;
        zf_vehicle_spun(vehicle);
    }
}

void sim_drive_step(sim_drive *drive, zf_vehicle *vehicle)
{
    zf_demand demand = zf_vehicle_update(vehicle, &drive->sensors);
    drive->driven_mm += move(drive, &demand, vehicle->placement.accel_mm_s2);
    drive->sensors.odometer_mm = drive->driven_mm;
    if (drive->random != 0) {
        misread(drive, &demand);
    }
    handle(drive, vehicle, &demand);
    spin(drive, vehicle);
}

void sim_drive_place(sim_drive *drive, zf_vehicle *vehicle)
{
    uint32_t at = vehicle->at;
    drive->spun_ms = 0;
    sim_drive_freeze(drive);
    if (drive->random != 0) {
        drive->slip_mm = 0;
        drive->sensors.odometer_mm = drive->driven_mm;
        zf_vehicle_update(vehicle, &drive->sensors);
        if (vehicle->at == at) {
            zf_vehicle_locate(vehicle, vehicle->placement.front_mm);
        }
    }
}

void sim_drive_freeze(sim_drive *drive)
{
    drive->speed_mm_s = drive->fraction_mm = 0;
    drive->sensors.speed_mm_s = 0;
}
