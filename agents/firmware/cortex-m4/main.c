/* The bare-metal port: the whole control loop, on the functions of board.h. */
#include "board.h"

static zf_vehicle vehicle;

/* One buffer and one message serve both directions in turn. */
static uint8_t payload[ZF_MOST_BYTES];
static union {
    zf_authority authority;
    zf_report report;
} message;

static void take_authorities(uint32_t now_ms)
{
    for (size_t size; (size = board_receive(payload, sizeof payload)) > 0;) {
        if (zf_decode_authority(payload, size, &message.authority) == ZF_OK &&
            zf_vehicle_take(&vehicle, now_ms, &message.authority) == ZF_PLACED) {
            uint32_t front_mm = board_place(&vehicle.placement, vehicle.legs, vehicle.leg_count);
            zf_vehicle_locate(&vehicle, front_mm);
        }
    }
}

static void control(void)
{
    zf_sensors sensors;
    board_sense(&sensors);
    zf_demand demand = zf_vehicle_update(&vehicle, &sensors);
    board_drive(&demand, &vehicle);
}

int main(void)
{
    zf_vehicle_init(&vehicle, board_boot());
    for (;;) {
        uint32_t now_ms = board_tick();
        take_authorities(now_ms);
        control();
        if (zf_vehicle_report(&vehicle, now_ms, &message.report)) {
            board_publish(payload, zf_encode_report(&message.report, payload, sizeof payload));
        }
    }
}
