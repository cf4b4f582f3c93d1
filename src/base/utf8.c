#include "base/utf8.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Surrogates and noncharacters. */
static bool is_reserved(uint32_t code) {
        if (code >= 0xD800 && code <= 0xDFFF)
                return true;
        if (code >= 0xFDD0 && code <= 0xFDEF)
                return true;
        return (code & 0xFFFE) == 0xFFFE;
}

/* The length of the character at text, or 0 if it is malformed or one that D-Bus refuses. */
static size_t utf8_length(const unsigned char *text) {
        static const uint32_t lowest[] = { 0, 0, 0x80, 0x800, 0x10000 };
        size_t length = (size_t) __builtin_clz(~((uint32_t) text[0] << 24));

        if (length == 0)
                return 1;
        if (length == 1 || length > 4)
                return 0;

        uint32_t code = text[0] & (0x7FU >> length);
        for (size_t i = 1; i < length; i++) {
                if ((text[i] & 0xC0) != 0x80)
                        return 0;
                code = code << 6 | (text[i] & 0x3FU);
        }
        if (code < lowest[length] || code > 0x10FFFF)
                return 0;
        return is_reserved(code) ? 0 : length;
}

char *utf8_end(char *text) {
        while (*text) {
                size_t length = utf8_length((unsigned char *) text);

                if (length == 0)
                        break;
                text += length;
        }
        return text;
}

void text_make_valid(char *text) {
        for (text = utf8_end(text); *text; text = utf8_end(text))
                *text = '?';
}
