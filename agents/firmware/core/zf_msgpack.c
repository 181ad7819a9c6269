#include "zf_msgpack.h"

/* First bytes, by the names of the MessagePack specification. The wider forms of a type follow
 * its narrowest, each twice as wide as the one before. */
enum {
    FIXMAP = 0x80, FIXARRAY = 0x90, FIXSTR = 0xa0, NIL = 0xc0, BOOL_FALSE = 0xc2, BOOL_TRUE = 0xc3,
    BIN8 = 0xc4, EXT8 = 0xc7, FLOAT32 = 0xca, UINT8 = 0xcc, UINT16 = 0xcd, UINT32 = 0xce,
    INT8 = 0xd0, FIXEXT1 = 0xd4, STR8 = 0xd9, ARRAY16 = 0xdc, MAP16 = 0xde, NEGATIVE_FIXINT = 0xe0
};

typedef enum {
    KIND_OTHER, KIND_BOOL, KIND_U32, KIND_NEGATIVE, KIND_TEXT, KIND_ARRAY, KIND_MAP
} kind;

/* The start of a value. `number` is the value itself, or its count of bytes, elements or pairs.
 * For a negative value it is -1 minus that. */
typedef struct {
    kind kind;
    uint32_t number;
} head;

static const uint8_t *take(zf_reader *reader, uint32_t size)
{
    const uint8_t *bytes = reader->next;
    if (reader->failed || size > reader->left) {
        reader->failed = true;
        return NULL;
    }
    reader->next += size;
    reader->left -= size;
    return bytes;
}

static uint32_t take_number(zf_reader *reader, unsigned size)
{
    const uint8_t *bytes = take(reader, size);
    uint32_t number = 0;
    for (unsigned i = 0; bytes != NULL && i < size; i++) {
        number = number << 8 | bytes[i];
    }
    return number;
}

/* Encoders differ in the form that they give a number, so any is taken whose value fits. */
static head take_integer(zf_reader *reader, unsigned size, bool is_signed)
{
    uint32_t high = size < 8 ? 0 : take_number(reader, 4);
    uint32_t number = take_number(reader, size < 8 ? size : 4);
    if (is_signed && size < 8 && number >> (8 * size - 1) != 0) {
        return (head){KIND_NEGATIVE, ~number & (UINT32_MAX >> (32 - 8 * size))};
    }
    if (is_signed && high == UINT32_MAX) {
        return (head){KIND_NEGATIVE, ~number};
    }
    return (head){high == 0 ? KIND_U32 : KIND_OTHER, number};
}

static head take_other(zf_reader *reader, uint32_t size)
{
    take(reader, size);
    return (head){KIND_OTHER, 0};
}

static head take_head(zf_reader *reader)
{
    uint32_t first = take_number(reader, 1);
    if (first < FIXMAP) return (head){KIND_U32, first};
    if (first < FIXARRAY) return (head){KIND_MAP, first - FIXMAP};
    if (first < FIXSTR) return (head){KIND_ARRAY, first - FIXARRAY};
    if (first < NIL) return (head){KIND_TEXT, first - FIXSTR};
    if (first == NIL) return take_other(reader, 0);
    if (first >= NEGATIVE_FIXINT) return (head){KIND_NEGATIVE, UINT8_MAX - first};
    if (first >= MAP16) return (head){KIND_MAP, take_number(reader, 2u << (first - MAP16))};
    if (first >= ARRAY16) return (head){KIND_ARRAY, take_number(reader, 2u << (first - ARRAY16))};
    if (first >= STR8) return (head){KIND_TEXT, take_number(reader, 1u << (first - STR8))};
    if (first >= FIXEXT1) return take_other(reader, 1 + (1u << (first - FIXEXT1)));
    if (first >= INT8) return take_integer(reader, 1u << (first - INT8), true);
    if (first >= UINT8) return take_integer(reader, 1u << (first - UINT8), false);
    if (first >= FLOAT32) return take_other(reader, 4u << (first - FLOAT32));
    if (first >= EXT8) {
        uint32_t size = take_number(reader, 1u << (first - EXT8));
        take(reader, 1); /* The extension's type. */
        return take_other(reader, size);
    }
    if (first >= BIN8) return take_other(reader, take_number(reader, 1u << (first - BIN8)));
    if (first >= BOOL_FALSE) return (head){KIND_BOOL, first == BOOL_TRUE};
    reader->failed = true; /* 0xc1 starts no value. */
    return (head){KIND_OTHER, 0};
}

static uint32_t expect(zf_reader *reader, kind wanted)
{
    head found = take_head(reader);
    if (found.kind != wanted) {
        reader->failed = true;
    }
    return reader->failed ? 0 : found.number;
}

bool zf_read_nil(zf_reader *reader)
{
    return reader->left > 0 && *reader->next == NIL && take(reader, 1) != NULL;
}

bool zf_read_bool(zf_reader *reader)
{
    return expect(reader, KIND_BOOL) != 0;
}

uint32_t zf_read_u32(zf_reader *reader)
{
    return expect(reader, KIND_U32);
}

int16_t zf_read_i16(zf_reader *reader)
{
    head found = take_head(reader);
    bool is_negative = found.kind == KIND_NEGATIVE;
    if ((found.kind != KIND_U32 && !is_negative) || found.number > INT16_MAX) {
        reader->failed = true;
    }
    return reader->failed ? 0 : (int16_t)(is_negative ? -1 - (int)found.number : (int)found.number);
}

zf_text zf_read_text(zf_reader *reader)
{
    uint32_t size = expect(reader, KIND_TEXT);
    const uint8_t *bytes = take(reader, size);
    return (zf_text){(const char *)bytes, bytes != NULL ? size : 0};
}

uint32_t zf_read_array(zf_reader *reader)
{
    return expect(reader, KIND_ARRAY);
}

zf_map zf_read_map(zf_reader *reader, const char *const *keys, unsigned count, unsigned required)
{
    return (zf_map){keys, (uint8_t)count, (uint8_t)required, expect(reader, KIND_MAP), 0};
}

bool zf_next_key(zf_reader *reader, zf_map *map, unsigned *key)
{
    uint32_t required = (UINT32_C(1) << map->required) - 1;
    while (map->pairs_left > 0 && !reader->failed) {
        map->pairs_left--;
        *key = zf_find(zf_read_text(reader), map->keys, map->key_count);
        if (*key < map->key_count) {
            map->seen |= UINT32_C(1) << *key;
            return true;
        }
        zf_skip(reader, 1);
    }
    if ((map->seen & required) != required) {
        reader->failed = true;
    }
    return false;
}

void zf_skip(zf_reader *reader, uint32_t values)
{
    uint64_t pending = values;
    for (; pending > 0 && !reader->failed; pending--) {
        head found = take_head(reader);
        if (found.kind == KIND_TEXT) {
            take(reader, found.number);
        } else if (found.kind == KIND_ARRAY) {
            pending += found.number;
        } else if (found.kind == KIND_MAP) {
            pending += 2 * (uint64_t)found.number;
        }
    }
}

unsigned zf_find(zf_text text, const char *const *words, unsigned count)
{
    for (unsigned index = 0; index < count; index++) {
        const char *word = words[index];
        size_t same = 0;
        while (same < text.size && word[same] != '\0' && word[same] == text.bytes[same]) {
            same++;
        }
        if (same == text.size && word[same] == '\0') {
            return index;
        }
    }
    return count;
}

static void put_number(zf_writer *writer, uint32_t number, unsigned size)
{
    if (writer->failed || size > writer->left) {
        writer->failed = true;
        return;
    }
    writer->left -= size;
    while (size-- > 0) {
        *writer->next++ = (uint8_t)(number >> (8 * size));
    }
}

void zf_write_bool(zf_writer *writer, bool value)
{
    put_number(writer, value ? BOOL_TRUE : BOOL_FALSE, 1);
}

void zf_write_u32(zf_writer *writer, uint32_t value)
{
    unsigned size = value > UINT16_MAX ? 4 : value > UINT8_MAX ? 2 : 1;
    if (value >= FIXMAP) {
        put_number(writer, size == 4 ? UINT32 : size == 2 ? UINT16 : UINT8, 1);
    }
    put_number(writer, value, size);
}

void zf_write_text(zf_writer *writer, zf_text text)
{
    if (text.size >= NIL - FIXSTR) {
        writer->failed = true;
        return;
    }
    put_number(writer, FIXSTR + (uint32_t)text.size, 1);
    for (size_t i = 0; i < text.size; i++) {
        put_number(writer, (uint8_t)text.bytes[i], 1);
    }
}

void zf_write_key(zf_writer *writer, const char *key)
{
    zf_text text = {key, 0};
    while (key[text.size] != '\0') {
        text.size++;
    }
    zf_write_text(writer, text);
}

void zf_write_small_array(zf_writer *writer, unsigned elements)
{
    put_number(writer, FIXARRAY + elements, 1);
}

void zf_write_small_map(zf_writer *writer, unsigned pairs)
{
    put_number(writer, FIXMAP + pairs, 1);
}

void zf_write_map(zf_writer *writer, unsigned pairs)
{
    put_number(writer, MAP16, 1);
    put_number(writer, pairs, 2);
}
