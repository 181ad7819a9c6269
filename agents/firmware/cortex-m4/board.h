/* What a board must give the bare-metal port. */
#ifndef BOARD_H
#define BOARD_H

#include "zf_vehicle.h"

/* Differs from that of every earlier start: a stored counter, or a random number. */
uint32_t board_boot(void);

/* Waits for the next control period, and returns the time in milliseconds. */
uint32_t board_tick(void);

/* Copies out the next payload of the authority topic, and returns its size, or 0 for none.
 * It drops a payload that does not fit. */
size_t board_receive(uint8_t *payload, size_t capacity);

/* Publishes on the report topic, or drops the payload. It must not keep the pointer. */
void board_publish(const uint8_t *payload, size_t size);

/* The vehicle starts afresh. Returns where its front is: `placement->front_mm`, unless the board
 * knows better. */
uint32_t board_place(const zf_placement *placement, const zf_leg *legs, unsigned leg_count);

void board_sense(zf_sensors *sensors);
void board_drive(const zf_demand *demand, const zf_vehicle *vehicle);

#endif
