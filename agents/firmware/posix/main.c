/* The POSIX port: a clock, a boot number and a broker for the simulated vehicle. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "bus.h"
#include "lockstep.h"
#include "log.h"
#include "sim_vehicle.h"

#define POLL_MS 50u /* Simulated. */

typedef struct {
    sim_vehicle sim;
    uint32_t clock_permille;
    uint64_t wall_us, simulated_ns;
} port;

static volatile sig_atomic_t stopping;

static void stop(int signal_number)
{
    (void)signal_number;
    stopping = 1;
}

static uint64_t wall_us(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000 + (uint64_t)now.tv_nsec / 1000;
}

static uint32_t new_boot(void)
{
    uint32_t boot = 0;
    FILE *source = fopen("/dev/urandom", "rb");
    if (source == NULL || fread(&boot, sizeof boot, 1, source) != 1) {
        bad_input("/dev/urandom", "cannot read it");
    }
    fclose(source);
    return boot;
}

/* A simulated run may go faster than the wall clock. */
static void catch_up(port *self)
{
    uint64_t now_us = wall_us();
    self->simulated_ns += (now_us - self->wall_us) * self->clock_permille;
    self->wall_us = now_us;
    sim_advance(&self->sim, (uint32_t)(self->simulated_ns / 1000000));
}

static void take_authority(port *self, const uint8_t *payload, size_t size)
{
    zf_authority authority;
    zf_status status = zf_decode_authority(payload, size, &authority);
    zf_outcome outcome = status == ZF_OK ? sim_take_authority(&self->sim, &authority) : ZF_IGNORED;
    if (outcome == ZF_PLACED) {
        self->clock_permille = authority.placement.clock_permille;
    }
    log_authority(status, outcome, &authority);
}

static void receive(void *context, bus_topic topic, const uint8_t *payload, size_t size)
{
    port *self = context;
    catch_up(self);
    if (topic == BUS_AUTHORITY) {
        take_authority(self, payload, size);
    } else if (topic == BUS_FAULT) {
        sim_take_fault(&self->sim, payload, size);
    } else if (sim_is_finished(&self->sim, payload, size)) {
        fputs("the run is over\n", stderr);
        stopping = 1;
    }
}

static int poll_wall_ms(uint32_t clock_permille)
{
    uint32_t wall_ms = POLL_MS * 1000 / (clock_permille > 1000 ? clock_permille : 1000);
    return wall_ms > 0 ? (int)wall_ms : 1;
}

static void drive_live(const options *given)
{
    uint32_t boot = new_boot();
    port self = {.clock_permille = 1000, .wall_us = wall_us()};
    bus broker;

    signal(SIGINT, stop);
    signal(SIGTERM, stop);
    signal(SIGPIPE, SIG_IGN);
    sim_init(&self.sim, boot, 0);
    if (given->rough) {
        sim_roughen(&self.sim, boot);
    }
    bus_open(&broker, given, boot, receive, &self);
    while (!stopping) {
        uint8_t payload[ZF_REPORT_BYTES];
        if (bus_poll(&broker, poll_wall_ms(self.clock_permille))) {
            zf_vehicle_reconnected(&self.sim.vehicle);
        }
        catch_up(&self);
        size_t size = sim_report(&self.sim, payload);
        log_standing(&self.sim.vehicle);
        if (size > 0) {
            bus_report(&broker, payload, size);
        }
    }
    bus_close(&broker);
}

int main(int argc, char **argv)
{
    const options *given = options_read(argc, argv);
    if (given->lockstep) {
        lockstep_serve(given);
    } else {
        drive_live(given);
    }
    return EXIT_SUCCESS;
}
