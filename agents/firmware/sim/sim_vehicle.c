#include "sim_vehicle.h"

void sim_init(sim_vehicle *sim, uint32_t boot, uint32_t now_ms)
{
    *sim = (sim_vehicle){.now_ms = now_ms, .stepped_ms = now_ms};
    zf_vehicle_init(&sim->vehicle, boot);
}

void sim_roughen(sim_vehicle *sim, uint32_t seed)
{
    sim->drive.random = seed * UINT32_C(2654435761) | 1;
    zf_vehicle_set_margin(&sim->vehicle, SIM_ERROR_MM);
}

uint32_t sim_driven_mm(const sim_vehicle *sim)
{
    return sim->drive.driven_mm;
}

void sim_advance(sim_vehicle *sim, uint32_t now_ms)
{
    sim->now_ms = now_ms;
    for (; now_ms - sim->stepped_ms >= SIM_STEP_MS; sim->stepped_ms += SIM_STEP_MS) {
        sim_drive_step(&sim->drive, &sim->vehicle);
    }
    zf_vehicle_update(&sim->vehicle, &sim->drive.sensors);
}

zf_outcome sim_take_authority(sim_vehicle *sim, const zf_authority *authority)
{
    bool was_staying = sim->vehicle.stays_here, was_backwards = sim->vehicle.facing.backwards;
    zf_outcome outcome = zf_vehicle_take(&sim->vehicle, sim->now_ms, authority);
    if (outcome == ZF_PLACED) {
        sim_drive_place(&sim->drive, &sim->vehicle);
        if (was_staying && was_backwards != sim->vehicle.facing.backwards) {
            sim->backs_away = sim->vehicle.condition.blocked;
            zf_vehicle_set_condition(&sim->vehicle, &(zf_condition){0});
        }
        /* A body is empty when it first appears. Later, its program may have restarted. */
        if (authority->placed == 1 && sim->vehicle.load == ZF_LOAD_UNKNOWN) {
            sim->vehicle.load = ZF_EMPTY;
        }
    }
    return outcome;
}

/* All that the vehicle needs of a fault or a status. */
typedef struct {
    uint32_t run;
    bool flag, blocked, manual, jammed, valid;
} notice;

static notice read_notice(const uint8_t *payload, size_t size, const char *flag, bool required)
{
    enum { V, FLAG, RUN, BLOCKED, MANUAL, JAMMED };
    const char *const keys[] = {"v", flag, "run", "blocked", "manual", "jammed"};
    zf_reader reader = {payload, size, false};
    zf_map map = zf_read_map(&reader, keys, ZF_COUNT(keys), required ? FLAG + 1 : V + 1);
    notice out = {0};
    for (unsigned key; zf_next_key(&reader, &map, &key);) {
        switch (key) {
        case V: out.valid = zf_read_u32(&reader) == ZF_VERSION; break;
        case FLAG: out.flag = zf_read_bool(&reader); break;
        case RUN: out.run = zf_read_u32(&reader); break;
        case BLOCKED: out.blocked = zf_read_bool(&reader); break;
        case MANUAL: out.manual = zf_read_bool(&reader); break;
        case JAMMED: out.jammed = zf_read_bool(&reader); break;
        }
    }
    out.valid = out.valid && zf_is_read(&reader);
    return out;
}

void sim_take_fault(sim_vehicle *sim, const uint8_t *payload, size_t size)
{
    notice fault = read_notice(payload, size, "broken", true);
    if (!fault.valid) {
        return;
    }
    sim->backs_away = sim->backs_away && fault.blocked;
    fault.blocked = fault.blocked && !sim->backs_away;
    zf_condition condition = {.blocked = fault.blocked, .manual = fault.manual};
    zf_vehicle_set_condition(&sim->vehicle, &condition);
    sim->drive.sensors.broken = fault.flag;
    sim->drive.jammed = fault.jammed;
    if (fault.flag || fault.blocked || fault.manual) {
        sim_drive_freeze(&sim->drive);
    }
}

bool sim_is_finished(const sim_vehicle *sim, const uint8_t *payload, size_t size)
{
    notice finished = read_notice(payload, size, "finished", false);
    uint32_t run = sim->vehicle.link.run;
    return finished.valid && finished.flag && (run == 0 || run == finished.run);
}

size_t sim_report(sim_vehicle *sim, uint8_t payload[ZF_REPORT_BYTES])
{
    zf_report report;
    zf_vehicle_update(&sim->vehicle, &sim->drive.sensors);
    if (!zf_vehicle_report(&sim->vehicle, sim->now_ms, &report)) {
        return 0;
    }
    return zf_encode_report(&report, payload, ZF_REPORT_BYTES);
}
