#include "sim_port.h"

/* The host draws a straight line between two answers, so a body that moves is shown often. */
#define MOVING_WAIT_MS 500u
#define RESTING_WAIT_MS 2000u

static void boot(sim_port *port, const zf_frame *frame)
{
    port->mode = frame->n != 0 ? SIM_LOCKSTEP : SIM_OWN_CLOCK;
    sim_init(&port->sim, frame->value, frame->time_ms - frame->time_ms % SIM_STEP_MS);
    if (port->rough) {
        sim_roughen(&port->sim, frame->value);
    }
}

static void take_message(sim_port *port, const zf_frame *frame)
{
    if (frame->kind == ZF_FRAME_WAKE && frame->value == ZF_FRAME_RECONNECTED) {
        zf_vehicle_reconnected(&port->sim.vehicle);
    } else if (frame->kind == ZF_FRAME_FAULT) {
        sim_take_fault(&port->sim, frame->payload, frame->size);
    } else if (frame->kind == ZF_FRAME_AUTHORITY) {
        zf_authority authority;
        zf_status status = zf_decode_authority(frame->payload, frame->size, &authority);
        zf_outcome outcome =
            status == ZF_OK ? sim_take_authority(&port->sim, &authority) : ZF_IGNORED;
        if (port->log != NULL) {
            port->log(status, outcome, &authority);
        }
    }
}

/* Drives a copy on until it has a report, so that the host need not call in every period. */
static uint32_t wait_ms(const sim_vehicle *sim)
{
    uint8_t report[ZF_REPORT_BYTES];
    sim_vehicle ahead = *sim;
    uint32_t every_ms = RESTING_WAIT_MS;
    do {
        sim_advance(&ahead, ahead.stepped_ms + SIM_STEP_MS);
        every_ms = sim_driven_mm(&ahead) != sim_driven_mm(sim) ? MOVING_WAIT_MS : every_ms;
    } while (ahead.now_ms % every_ms >= SIM_STEP_MS && sim_report(&ahead, report) == 0);
    return ahead.now_ms - sim->now_ms;
}

static void answer_call(sim_port *port, const zf_frame *call)
{
    zf_frame *answer = &port->answer;
    if (call->kind == ZF_FRAME_BOOT) {
        boot(port, call);
    }
    if (port->mode != SIM_LOCKSTEP) {
        *answer = (zf_frame){.kind = ZF_FRAME_UNBOOTED, .n = call->n};
    } else if (call->kind == ZF_FRAME_BOOT || call->n != answer->n) {
        sim_advance(&port->sim, call->time_ms);
        take_message(port, call);
        *answer = (zf_frame){.kind = ZF_FRAME_REPORT, .n = call->n, .payload = port->report};
        answer->size = sim_report(&port->sim, port->report);
        answer->time_ms = wait_ms(&port->sim);
        answer->value = sim_driven_mm(&port->sim);
    }
    zf_frame_write(answer, port->put);
}

/* A gateway offers a boot number every second, and a vehicle under way takes no notice. */
static void take_from_gateway(sim_port *port, const zf_frame *frame)
{
    if (port->mode != SIM_OWN_CLOCK) {
        if (frame->kind == ZF_FRAME_BOOT) {
            boot(port, frame);
        }
    } else if (frame->kind != ZF_FRAME_STATUS) {
        take_message(port, frame);
    } else if (sim_is_finished(&port->sim, frame->payload, frame->size)) {
        port->mode = SIM_UNBOOTED; /* Free for the next run. */
    }
}

void sim_port_feed(sim_port *port, uint8_t byte)
{
    zf_frame frame;
    if (!zf_frame_read(&port->reader, byte, &frame)) {
        return;
    }
    if (frame.n != 0) {
        answer_call(port, &frame);
    } else {
        take_from_gateway(port, &frame);
    }
}

void sim_port_pass(sim_port *port, uint32_t wall_ms)
{
    if (port->mode != SIM_OWN_CLOCK) {
        return;
    }
    uint32_t clock_permille = port->sim.vehicle.placement.clock_permille;
    port->spare_us += wall_ms * (clock_permille != 0 ? clock_permille : 1000);
    sim_advance(&port->sim, port->sim.now_ms + port->spare_us / 1000);
    port->spare_us %= 1000;
    zf_frame frame = {.kind = ZF_FRAME_REPORT, .payload = port->report};
    frame.size = sim_report(&port->sim, port->report);
    if (frame.size > 0) {
        zf_frame_write(&frame, port->put);
    }
}
