/* The compiler calls these to copy and clear structs. Leave this file out if you have a libc. */
#include <stddef.h>

void *memcpy(void *restrict to, const void *restrict from, size_t size);
void *memset(void *to, int value, size_t size);

void *memcpy(void *restrict to, const void *restrict from, size_t size)
{
    while (size-- > 0) {
        ((unsigned char *)to)[size] = ((const unsigned char *)from)[size];
    }
    return to;
}

void *memset(void *to, int value, size_t size)
{
    while (size-- > 0) {
        ((unsigned char *)to)[size] = (unsigned char)value;
    }
    return to;
}
