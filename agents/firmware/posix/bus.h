/* One vehicle's topics on a broker, by libmosquitto. The connection mends itself. */
#ifndef BUS_H
#define BUS_H

#include <stddef.h>
#include <stdint.h>

#include "options.h"

typedef enum { BUS_AUTHORITY, BUS_FAULT, BUS_STATUS, BUS_TOPICS } bus_topic;

typedef void bus_receiver(void *context, bus_topic topic, const uint8_t *payload, size_t size);

typedef struct {
    struct mosquitto *client;
    const options *options;
    bus_receiver *receive;
    void *context;
    char topics[BUS_TOPICS][160], report_topic[160];
    bool has_socket, has_been_up, has_complained, has_reconnected;
} bus;

void bus_open(bus *self, const options *given, uint32_t boot, bus_receiver *receive, void *context);

/* Connects if need be, and passes on what comes in within `timeout_ms`. It exits if the broker
 * turns down the very first login. Says whether it has just subscribed on a new connection. */
bool bus_poll(bus *self, int timeout_ms);

/* While the connection is down the report is lost. */
void bus_report(bus *self, const uint8_t *payload, size_t size);

void bus_close(bus *self);

#endif
