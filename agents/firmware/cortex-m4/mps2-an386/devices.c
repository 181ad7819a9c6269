#include "devices.h"

#define CLOCK_HZ 25000000u
#define CLOCK_PER_MS (CLOCK_HZ / 1000)
#define BAUD 115200u
#define PERIOD_MS 5u

/* The UART and the timer of Arm's Cortex-M System Design Kit. */
typedef volatile struct {
    uint32_t data, state, control, interrupts, divider;
} uart;
typedef volatile struct {
    uint32_t control, value, reload;
} timer;
typedef volatile struct {
    uint32_t control, reload, value;
} systick;

#define UART ((uart *)0x40004000)
#define TIMER ((timer *)0x40000000)
#define SYSTICK ((systick *)0xE000E010)
#define NVIC_ENABLE (*(volatile uint32_t *)0xE000E100)
#define NVIC_PEND (*(volatile uint32_t *)0xE000E200)

enum { TX = 1, RX = 2, RX_INTERRUPT_ON = 8, UART_IRQ = 1 };
enum { COUNT = 1, INTERRUPT = 2, ON_CPU_CLOCK = 4 };

/* The UART holds one byte only. The indices wrap by themselves. */
static volatile uint8_t ring[256], head, tail;
static uint32_t counted;

void devices_init(void)
{
    UART->divider = CLOCK_HZ / BAUD;
    UART->control = TX | RX | RX_INTERRUPT_ON;
    NVIC_ENABLE = UART_IRQ;
    TIMER->value = TIMER->reload = counted = UINT32_MAX;
    TIMER->control = COUNT;
    SYSTICK->reload = PERIOD_MS * CLOCK_PER_MS - 1;
    SYSTICK->value = 0;
    SYSTICK->control = COUNT | INTERRUPT | ON_CPU_CLOCK;
}

void on_uart_byte(void)
{
    UART->interrupts = RX;
    while (UART->state & RX && (uint8_t)(head + 1) != tail) {
        ring[head] = (uint8_t)UART->data;
        head++;
    }
}

/* It only ends a sleep. */
void on_tick(void)
{
}

bool uart_get(uint8_t *byte)
{
    if (head == tail) {
        return false;
    }
    *byte = ring[tail];
    tail++;
    if (head == tail && UART->state & RX) {
        NVIC_PEND = UART_IRQ; /* A byte was left waiting while the ring was full. */
    }
    return true;
}

void uart_put(uint8_t byte)
{
    while (UART->state & TX) {
    }
    UART->data = byte;
}

uint32_t clock_take_ms(void)
{
    uint32_t time_ms = (counted - TIMER->value) / CLOCK_PER_MS;
    counted -= time_ms * CLOCK_PER_MS;
    return time_ms < 1000 ? time_ms : 1000;
}

void devices_wait(void)
{
    /* A masked interrupt still ends the sleep, so none is missed between the test and it. */
    __asm__ volatile("cpsid i" ::: "memory");
    if (head == tail) {
        __asm__ volatile("wfi");
    }
    __asm__ volatile("cpsie i" ::: "memory");
}
