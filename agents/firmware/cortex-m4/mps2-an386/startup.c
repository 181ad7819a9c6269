/* The vector table, and what must happen before `main`. */
#include "devices.h"

extern uint32_t data_image[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];

int main(void);
void on_reset(void);

void on_reset(void)
{
    const uint32_t *from = data_image;
    for (uint32_t *to = data_start; to < data_end; to++) {
        *to = *from++;
    }
    for (uint32_t *to = bss_start; to < bss_end; to++) {
        *to = 0;
    }
    main();
}

/* The host shows text that is no frame as the vehicle's output. */
static void on_fault(void)
{
    for (const char *text = "the processor has faulted\n"; *text != '\0'; text++) {
        uart_put((uint8_t)*text);
    }
    for (;;) {
        __asm__ volatile("wfi");
    }
}

/* Faults that are not enabled come as a hard fault. */
__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*reset)(void), (*nmi)(void), (*hard_fault)(void), (*unused[11])(void);
    void (*systick)(void), (*uart_0_rx)(void);
} vectors = {stack_top, on_reset, on_fault, on_fault, {0}, on_tick, on_uart_byte};
