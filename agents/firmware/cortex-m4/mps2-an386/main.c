/* The image for QEMU: the core on the simulated drive, with frames on UART 0. */
#include "devices.h"
#include "sim_port.h"

static sim_port port;

int main(void)
{
    port.put = uart_put;
    devices_init();
    for (;;) {
        for (uint8_t byte; uart_get(&byte);) {
            sim_port_feed(&port, byte);
        }
        sim_port_pass(&port, clock_take_ms());
        devices_wait();
    }
}
