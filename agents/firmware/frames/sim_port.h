/* The simulated vehicle at one end of a byte stream. A boot frame says how it keeps time: in
 * lockstep with the host, or behind a gateway by its own clock. */
#ifndef SIM_PORT_H
#define SIM_PORT_H

#include "sim_vehicle.h"
#include "zf_frame.h"

/* `outcome` and `authority` mean nothing unless `status` is ZF_OK. */
typedef void sim_log(zf_status status, zf_outcome outcome, const zf_authority *authority);

/* Set `put`, and perhaps `log` and `rough`. All else starts as zeros. */
typedef struct {
    zf_put *put;
    sim_log *log;
    bool rough;

    enum { SIM_UNBOOTED, SIM_LOCKSTEP, SIM_OWN_CLOCK } mode;
    sim_vehicle sim;
    zf_frame_reader reader;
    zf_frame answer; /* The last, in case its call is repeated. */
    uint8_t report[ZF_REPORT_BYTES];
    uint32_t spare_us; /* Simulated time that the vehicle has not been given yet. */
} sim_port;

/* Takes the next byte that has come in, and answers if it ends a call. */
void sim_port_feed(sim_port *port, uint8_t byte);

/* Behind a gateway: drives on by some wall time, at most a second, and sends what is due. */
void sim_port_pass(sim_port *port, uint32_t wall_ms);

#endif
