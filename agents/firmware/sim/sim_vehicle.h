/* The protocol core on a simulated drive: a whole vehicle, but for its clock and its network. */
#ifndef SIM_VEHICLE_H
#define SIM_VEHICLE_H

#include "sim_drive.h"

typedef struct {
    zf_vehicle vehicle;
    sim_drive drive;
    uint32_t now_ms, stepped_ms;
    bool backs_away; /* From the obstacle that faults still tell of. */
} sim_vehicle;

void sim_init(sim_vehicle *sim, uint32_t boot, uint32_t now_ms);

/* Makes the drive rough: its odometer is noisy and slips, by up to 19 mm either way, and it stops
 * up to 40 mm short of what is demanded. */
void sim_roughen(sim_vehicle *sim, uint32_t seed);

/* The body's true travel since sim_init. It may wrap. */
uint32_t sim_driven_mm(const sim_vehicle *sim);

/* Drives on to the time `now_ms`. Call it before each of the functions below. */
void sim_advance(sim_vehicle *sim, uint32_t now_ms);

zf_outcome sim_take_authority(sim_vehicle *sim, const zf_authority *authority);

/* Takes a payload of the breakdown injector. */
void sim_take_fault(sim_vehicle *sim, const uint8_t *payload, size_t size);

/* Whether a payload of the status topic says that the vehicle's run is over. */
bool sim_is_finished(const sim_vehicle *sim, const uint8_t *payload, size_t size);

/* The size of the report that is due, or 0. */
size_t sim_report(sim_vehicle *sim, uint8_t payload[ZF_REPORT_BYTES]);

#endif
