#include "zf_link.h"

#define LEAST_RESEND_MS 500u
#define MOST_BACKOFF 8u
#define FIRST_HEARTBEAT_MS 4000u
#define MOST_RTT_MS 60000u
#define HEARTBEATS_OF_SILENCE 2u
#define BOOT_STEP UINT32_C(0x9E3779B9) /* Keeps clear of the boots that a counter will give. */

void zf_link_init(zf_link *link, uint32_t boot)
{
    *link = (zf_link){
        .boot = boot, .backoff = 1, .heartbeat_ms = FIRST_HEARTBEAT_MS, .urgent = true,
    };
}

void zf_link_restart(zf_link *link)
{
    zf_link_init(link, link->boot + BOOT_STEP);
}

/* It is kept as a flag, since the clock may wrap in a long silence. */
static void note_silence(zf_link *link, uint32_t now_ms)
{
    bool is_long = (now_ms - link->heard_ms) / HEARTBEATS_OF_SILENCE >= link->heartbeat_ms;
    link->cut_off = link->cut_off || (link->placed != 0 && is_long);
}

bool zf_link_is_invited(zf_link *link, uint32_t now_ms, const zf_authority *authority)
{
    note_silence(link, now_ms);
    return authority->join && authority->placed == 0 && authority->boot == link->boot &&
           authority->run != link->run && link->cut_off;
}

bool zf_link_is_fresh(const zf_link *link, const zf_authority *authority)
{
    if (authority->boot != link->boot || (link->run != 0 && authority->run != link->run)) {
        return false;
    }
    if (authority->epoch != link->epoch) {
        return authority->epoch > link->epoch;
    }
    return authority->seq > link->ack;
}

/* The estimator of TCP (RFC 6298), but the first sample is taken to have no spread. */
static void measure(zf_link *link, uint32_t rtt_ms)
{
    link->rtt_ms = rtt_ms < MOST_RTT_MS ? rtt_ms : MOST_RTT_MS;
    if (link->mean_ms == 0) {
        link->mean_ms = link->rtt_ms;
    }
    uint32_t error_ms = link->rtt_ms > link->mean_ms ? link->rtt_ms - link->mean_ms
                                                     : link->mean_ms - link->rtt_ms;
    link->spread_ms = (3 * link->spread_ms + error_ms) / 4;
    link->mean_ms = (7 * link->mean_ms + link->rtt_ms + 4) / 8;
}

void zf_link_take(zf_link *link, uint32_t now_ms, const zf_authority *authority)
{
    /* Until the first placement the clock may have run at another rate. */
    if (authority->pong != 0 && link->placed != 0) {
        measure(link, now_ms + 1 - authority->pong);
    }
    if (authority->placed != link->placed) {
        link->heartbeat_ms = authority->placement.heartbeat_ms;
    }
    link->run = authority->run;
    link->epoch = authority->epoch;
    link->ack = authority->seq;
    link->placed = authority->placed;
    link->heard_ms = now_ms;
    link->cut_off = false;
    if (link->unheard != 0 && authority->ack >= link->unheard) {
        link->unheard = 0;
        link->backoff = 1;
        link->since_ms = now_ms;
        link->wait_ms = link->heartbeat_ms;
    }
    link->tell = link->tell || authority->confirm;
    link->urgent = link->urgent || authority->has_placement || authority->token != 0;
}

bool zf_link_report(zf_link *link, uint32_t now_ms, zf_report *report)
{
    bool overdue = now_ms - link->since_ms >= link->wait_ms;
    note_silence(link, now_ms);
    if (!overdue && !link->urgent && !link->tell) {
        return false;
    }
    if (overdue && link->unheard != 0) {
        link->resends += link->placed != 0;
        link->backoff = link->backoff < MOST_BACKOFF ? 2 * link->backoff : MOST_BACKOFF;
    }
    *report = (zf_report){0};
    report->boot = link->boot;
    report->seq = ++link->seq;
    report->run = link->run;
    report->epoch = link->epoch;
    report->placed = link->placed;
    report->ack = link->ack;
    report->rtt_ms = link->rtt_ms;
    report->meter.resends = link->resends;
    if (overdue || link->urgent) {
        uint32_t wait_ms = zf_link_round_trip_ms(link) + LEAST_RESEND_MS * link->backoff;
        link->unheard = link->seq;
        link->since_ms = now_ms;
        link->wait_ms = wait_ms < link->heartbeat_ms ? wait_ms : link->heartbeat_ms;
        report->ping = now_ms != UINT32_MAX ? now_ms + 1 : now_ms; /* 0 would ask for nothing. */
    }
    link->urgent = link->tell = false;
    return true;
}

uint32_t zf_link_round_trip_ms(const zf_link *link)
{
    return link->mean_ms + 4 * link->spread_ms;
}
