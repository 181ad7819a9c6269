/* As much of MessagePack as the protocol needs.
 *
 * The first error sticks: later calls do nothing and return zeros, so check once, at the end.
 */
#ifndef ZF_MSGPACK_H
#define ZF_MSGPACK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define ZF_COUNT(array) (sizeof(array) / sizeof((array)[0]))

/* A string inside a payload. It has no terminator. */
typedef struct {
    const char *bytes;
    size_t size;
} zf_text;

typedef struct {
    const uint8_t *next;
    size_t left;
    bool failed;
} zf_reader;

/* A map that is being read. Of its known `keys`, at most 31, the first `required` must occur. */
typedef struct {
    const char *const *keys;
    uint8_t key_count, required;
    uint32_t pairs_left;
    uint32_t seen;
} zf_map;

/* Whether the whole payload has been read, with no error. */
static inline bool zf_is_read(const zf_reader *reader)
{
    return !reader->failed && reader->left == 0;
}

/* Consumes a nil, if one is next. */
bool zf_read_nil(zf_reader *reader);
bool zf_read_bool(zf_reader *reader);
uint32_t zf_read_u32(zf_reader *reader);
int16_t zf_read_i16(zf_reader *reader);
zf_text zf_read_text(zf_reader *reader);
/* Returns the number of elements that follow. */
uint32_t zf_read_array(zf_reader *reader);
zf_map zf_read_map(zf_reader *reader, const char *const *keys, unsigned count, unsigned required);
/* Skips to the value of the next known key, and gives that key's index. False at the end. */
bool zf_next_key(zf_reader *reader, zf_map *map, unsigned *key);
/* Skips whole values, without recursion however deeply they nest. */
void zf_skip(zf_reader *reader, uint32_t values);
/* The index of `text` among `words`, or `count` if it is none of them. */
unsigned zf_find(zf_text text, const char *const *words, unsigned count);

typedef struct {
    uint8_t *next;
    size_t left;
    bool failed;
} zf_writer;

void zf_write_bool(zf_writer *writer, bool value);
void zf_write_u32(zf_writer *writer, uint32_t value);
/* At most 31 bytes. */
void zf_write_text(zf_writer *writer, zf_text text);
void zf_write_key(zf_writer *writer, const char *key);
/* The header of an array of at most 15 elements. */
void zf_write_small_array(zf_writer *writer, unsigned elements);
/* The header of a map of at most 15 pairs. */
void zf_write_small_map(zf_writer *writer, unsigned pairs);
/* The header of a map of at most 65,535 pairs. Its size is fixed, so it can be written over. */
void zf_write_map(zf_writer *writer, unsigned pairs);

#endif
