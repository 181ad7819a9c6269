/* UART 0 and a clock, on Arm's MPS2 board with the AN386 image. */
#ifndef DEVICES_H
#define DEVICES_H

#include <stdbool.h>
#include <stdint.h>

void devices_init(void);

/* Whether a byte has come in. */
bool uart_get(uint8_t *byte);
void uart_put(uint8_t byte);

/* The whole milliseconds since the last call, but at most a second. */
uint32_t clock_take_ms(void);

/* Sleeps until a byte has come in, or for a control period at most. */
void devices_wait(void);

void on_uart_byte(void);
void on_tick(void);

#endif
