/* The framing of Pylontech's RS485 protocol, from sections 2.2 and 2.3 of its version 3.3. No I/O. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define MAX_INFO_BYTES 160
/* The start mark, six bytes of header, INFO, the checksum, the end mark and a NUL. */
#define MESSAGE_TEXT_MAX (1 + 2 * (6 + MAX_INFO_BYTES + 2) + 2)
#define CID1_BATTERY 0x46

/* What an answer has in place of the command. */
enum result {
        RESULT_GOOD = 0x00,
        RESULT_BAD_CHECKSUM = 0x02,
        RESULT_BAD_LENGTH_CHECKSUM = 0x03,
        RESULT_UNKNOWN_COMMAND = 0x04,
        RESULT_BAD_FORMAT = 0x05,
        RESULT_BAD_DATA = 0x06,
        RESULT_BAD_ADDRESS = 0x90,
        RESULT_NO_DATA = 0x91,
};

struct message {
        uint8_t version, address, cid1, cid2;
        size_t length;
        uint8_t info[MAX_INFO_BYTES];
};

/* Finds messages in a stream of bytes. Start from all zero. */
struct message_reader {
        bool begun;
        size_t used;
        uint8_t nibbles[MESSAGE_TEXT_MAX];
        unsigned sums[MESSAGE_TEXT_MAX + 1]; /* of the characters before each */
};

/* Returns true if the byte ends a message whose header can be read. Unless the result is RESULT_GOOD, only
 * that header is filled in. Anything else is skipped as noise, as is a message with too much INFO. */
bool message_read(struct message_reader *reader, uint8_t byte, struct message *ret, enum result *ret_result);

/* Returns the text's length. */
size_t message_write(const struct message *message, char text[MESSAGE_TEXT_MAX]);

/* Appends the low bytes of the value, the highest first. */
void message_put(struct message *message, uint32_t value, unsigned bytes);
