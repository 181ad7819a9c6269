/* Frames on a byte stream, for lockstep and the gateway. docs/lockstep.md has the format.
 * Like the core, this needs no heap and no libc. */
#ifndef ZF_FRAME_H
#define ZF_FRAME_H

#include "zf_wire.h"

#define ZF_FRAME_HEADER_BYTES 12
#define ZF_FRAME_CRC_BYTES 4
#define ZF_FRAME_NO_BODY UINT32_MAX
/* Values of ZF_FRAME_WAKE. */
#define ZF_FRAME_DISCONNECTED 1u
#define ZF_FRAME_RECONNECTED 2u

typedef enum {
    /* To the vehicle. */
    ZF_FRAME_BOOT = 'B',
    ZF_FRAME_WAKE = 'W',
    ZF_FRAME_AUTHORITY = 'A',
    ZF_FRAME_FAULT = 'F',
    ZF_FRAME_STATUS = 'S',
    ZF_FRAME_CONGESTION = 'C',
    /* From it. */
    ZF_FRAME_REPORT = 'R',
    ZF_FRAME_UNBOOTED = 'U'
} zf_frame_kind;

typedef struct {
    uint8_t kind;
    uint16_t n;       /* Numbers a call and its answer. 0 through a gateway. */
    uint32_t time_ms; /* In a call the time, and in an answer the wait until the next. */
    uint32_t value;   /* In ZF_FRAME_BOOT the boot number, and in an answer the body's travel. */
    const uint8_t *payload;
    size_t size;
} zf_frame;

/* All zeros to start with. */
typedef struct {
    uint8_t bytes[ZF_FRAME_HEADER_BYTES + ZF_MOST_BYTES + 1];
    size_t size;
    uint32_t crc;
    bool escaped;
} zf_frame_reader;

/* Whether `byte` ends a sound frame, whose payload then lasts until the next call. A payload that
 * is too long is cut to ZF_MOST_BYTES + 1, and so stays too long. */
bool zf_frame_read(zf_frame_reader *reader, uint8_t byte, zf_frame *frame);

typedef void zf_put(uint8_t byte);

void zf_frame_write(const zf_frame *frame, zf_put *put);

#endif
