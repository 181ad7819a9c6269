/* A vehicle's two messages, and their bytes. docs/protocol.md explains every field. */
#ifndef ZF_WIRE_H
#define ZF_WIRE_H

#include "zf_msgpack.h"

#define ZF_VERSION 1
#define ZF_ZONE_BYTES 31
#define ZF_PLAIN_LEGS 3

/* What the vehicle offers to take on a graph. More legs let it keep its speed where nodes are
 * close, and marks bring it the limits in curves, and spins. Define these for every file alike. */
#ifndef ZF_MOST_LEGS
#define ZF_MOST_LEGS ZF_PLAIN_LEGS
#endif
#ifndef ZF_MOST_MARKS
#define ZF_MOST_MARKS 0
#endif
#if ZF_MOST_LEGS < ZF_PLAIN_LEGS || ZF_MOST_LEGS > 128 || ZF_MOST_MARKS < 0 || ZF_MOST_MARKS > 256
#error "ZF_MOST_LEGS must be from 3 to 128, and ZF_MOST_MARKS from 0 to 256"
#endif

/* No authority is longer. */
#define ZF_MOST_BYTES (1024 + 56 * (ZF_MOST_LEGS - ZF_PLAIN_LEGS) + 20 * ZF_MOST_MARKS)
#define ZF_REPORT_BYTES 784 /* No report that zf_encode_report makes is longer. */

/* A zone's name, with no terminator. Size 0 stands for no zone. */
typedef struct {
    uint8_t size;
    char bytes[ZF_ZONE_BYTES];
} zf_zone;

typedef struct {
    zf_zone zone;
    uint32_t turn_mm, turn_mm_s;
    uint32_t zone_mm, zone_mm_s;
    bool at_crossing;
} zf_leg;

/* From `at_mm` after the start of a leg's turn, the limit is `mm_s`. If `spin_ms` is not 0, the
 * vehicle first stops there, and turns anticlockwise by `spin_deg`. */
typedef struct {
    uint32_t at_mm, mm_s, spin_ms;
    int16_t spin_deg;
    uint8_t leg; /* An index of `legs`. */
} zf_mark;

/* In the order in which they are reached. */
typedef struct {
    unsigned count;
    zf_mark all[ZF_MOST_MARKS > 0 ? ZF_MOST_MARKS : 1];
} zf_marks;

typedef enum { ZF_NO_ORDER, ZF_PARK, ZF_WAIT, ZF_PICK, ZF_DROP } zf_action;

typedef struct {
    uint32_t n;
    zf_action action;
    zf_zone zone, after;
    uint32_t short_mm, dwell_ms;
    bool charge;
} zf_order;

typedef struct {
    uint32_t front_mm, span_mm;
    uint32_t accel_mm_s2, brake_mm_s2;
    uint32_t heartbeat_ms, clock_permille;
    bool go_ahead, held_token, backwards, against, ahead;
    uint8_t most_legs; /* With `go_ahead`. 0 stands for ZF_PLAIN_LEGS. */
} zf_placement;

typedef struct {
    uint32_t run, epoch, seq, boot, placed, at;
    uint32_t ack, pong, layout, waited_ms, token, halt;
    zf_leg legs[ZF_MOST_LEGS];
    unsigned leg_count;
    zf_order order;
    zf_placement placement;
    bool has_placement, confirm, wreck;
    zf_text refused; /* Points into the payload. */
    zf_order then;
    bool join, halt_here;
    zf_marks marks;
} zf_authority;

typedef struct {
    uint32_t resends, traffic_ms, network_ms;
} zf_meter;

/* How a vehicle is. All zeros says nothing. */
typedef struct {
    uint32_t error; /* The maker's code. It is only shown. */
    uint16_t charge_permille;
    bool has_charge, charging;
    bool blocked; /* An obstacle holds it up. */
    bool manual;  /* A person controls it. */
} zf_condition;

typedef enum { ZF_LOAD_UNKNOWN, ZF_EMPTY, ZF_LOADED } zf_load;

/* Which way a vehicle faces, for a run that did not see it get there. */
typedef struct {
    zf_zone came_from; /* The zone that it released last, unless it was placed elsewhere since. */
    bool turned;       /* A placement has changed its leading end since then. */
    bool against, backwards;
} zf_facing;

typedef struct {
    uint32_t boot, seq, run, epoch, layout, placed, ack, at, upto;
    uint32_t ping, front_mm, speed_mm_s, done, token, settled, rtt_ms;
    zf_zone next;
    zf_meter meter;
    bool claim, broken;
    zf_zone start;
    uint32_t finishing, failed;
    zf_condition condition;
    uint32_t former_run;
    zf_load load;
    zf_facing start_facing;
    zf_leg start_legs[ZF_PLAIN_LEGS];
    unsigned start_leg_count;
    uint16_t most_legs, most_marks; /* 0 offers nothing. */
} zf_report;

typedef enum { ZF_OK, ZF_OVERSIZED, ZF_MALFORMED, ZF_WRONG_VERSION } zf_status;

/* Safe on any bytes. `authority` means nothing unless the result is ZF_OK. */
zf_status zf_decode_authority(const uint8_t *payload, size_t size, zf_authority *authority);

/* Returns the size of the payload, or 0 if `capacity` is too small. */
size_t zf_encode_report(const zf_report *report, uint8_t *payload, size_t capacity);

#endif
