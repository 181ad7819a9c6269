/* Talking over a lossy network: which authorities are fresh, and when a report is due.
 * Only zf_vehicle.c calls this. */
#ifndef ZF_LINK_H
#define ZF_LINK_H

#include "zf_wire.h"

typedef struct {
    uint32_t boot, seq;       /* Of the last report sent. */
    uint32_t run, epoch, ack; /* Of the last authority taken. */
    uint32_t placed;
    uint32_t unheard; /* The `seq` of the last report that must be answered, until it is. */
    uint32_t since_ms, wait_ms; /* The timer for the next resend or heartbeat. */
    uint32_t backoff;
    uint32_t heartbeat_ms;
    uint32_t rtt_ms, mean_ms, spread_ms;
    uint32_t resends;
    bool urgent; /* Set this to send a report, and resend it until it is answered. */
    bool tell;   /* Set this to send a report once. */
    bool cut_off; /* It has been placed, and has taken no authority for two heartbeats. */
    uint32_t heard_ms;
} zf_link;

void zf_link_init(zf_link *link, uint32_t boot);
/* Forgets the run, and goes on as a new boot. */
void zf_link_restart(zf_link *link);
/* Whether another run asks it to join, while its own is silent. */
bool zf_link_is_invited(zf_link *link, uint32_t now_ms, const zf_authority *authority);
bool zf_link_is_fresh(const zf_link *link, const zf_authority *authority);
void zf_link_take(zf_link *link, uint32_t now_ms, const zf_authority *authority);
/* If a report is due, clears `report`, fills in the link's fields and returns true. */
bool zf_link_report(zf_link *link, uint32_t now_ms, zf_report *report);
/* A round trip that few exceed. */
uint32_t zf_link_round_trip_ms(const zf_link *link);

#endif
