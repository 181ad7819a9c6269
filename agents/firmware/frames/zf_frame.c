#include "zf_frame.h"

#define FORMAT 1

/* SLIP (RFC 1055). */
#define END 0xC0
#define ESC 0xDB
#define ESC_END 0xDC
#define ESC_ESC 0xDD

/* The CRC-32 of any bytes that are followed by their own. */
#define CRC_RESIDUE 0x2144DF1Cu

static uint32_t crc_with(uint32_t crc, uint8_t byte)
{
    crc = ~crc ^ byte;
    for (int bit = 0; bit < 8; bit++) {
        crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320u : 0);
    }
    return ~crc;
}

static uint32_t number_at(const uint8_t *bytes, unsigned size)
{
    uint32_t number = 0;
    while (size-- > 0) {
        number = number << 8 | bytes[size];
    }
    return number;
}

static bool end_frame(zf_frame_reader *reader, zf_frame *frame)
{
    const uint8_t *bytes = reader->bytes;
    size_t size = reader->size, overhead = ZF_FRAME_HEADER_BYTES + ZF_FRAME_CRC_BYTES;
    bool sound = size >= overhead && reader->crc == CRC_RESIDUE && bytes[0] == FORMAT;
    reader->size = reader->crc = 0;
    reader->escaped = false;
    if (sound) {
        frame->kind = bytes[1];
        frame->n = (uint16_t)number_at(bytes + 2, 2);
        frame->time_ms = number_at(bytes + 4, 4);
        frame->value = number_at(bytes + 8, 4);
        frame->payload = bytes + ZF_FRAME_HEADER_BYTES;
        frame->size = size - overhead <= ZF_MOST_BYTES ? size - overhead : ZF_MOST_BYTES + 1;
    }
    return sound;
}

bool zf_frame_read(zf_frame_reader *reader, uint8_t byte, zf_frame *frame)
{
    if (byte == END) {
        return end_frame(reader, frame);
    }
    if (reader->escaped) {
        reader->escaped = false;
        byte = byte == ESC_END ? END : byte == ESC_ESC ? ESC : byte;
    } else if (byte == ESC) {
        reader->escaped = true;
        return false;
    }
    if (reader->size < sizeof reader->bytes) {
        reader->bytes[reader->size] = byte;
    }
    reader->size++;
    reader->crc = crc_with(reader->crc, byte);
    return false;
}

static void write_number(zf_put *put, uint32_t *crc, uint32_t number, unsigned size)
{
    for (; size > 0; size--, number >>= 8) {
        uint8_t byte = (uint8_t)number;
        *crc = crc_with(*crc, byte);
        if (byte == END || byte == ESC) {
            put(ESC);
            byte = byte == END ? ESC_END : ESC_ESC;
        }
        put(byte);
    }
}

void zf_frame_write(const zf_frame *frame, zf_put *put)
{
    uint32_t crc = 0;
    put(END); /* Ends whatever noise or text came before. */
    write_number(put, &crc, FORMAT, 1);
    write_number(put, &crc, frame->kind, 1);
    write_number(put, &crc, frame->n, 2);
    write_number(put, &crc, frame->time_ms, 4);
    write_number(put, &crc, frame->value, 4);
    for (size_t i = 0; i < frame->size; i++) {
        write_number(put, &crc, frame->payload[i], 1);
    }
    write_number(put, &crc, crc, ZF_FRAME_CRC_BYTES);
    put(END);
}
