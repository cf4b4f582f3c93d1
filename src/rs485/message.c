#include "rs485/message.h"

#include <ctype.h>
#include <stdio.h>

#define START_MARK '~'
#define END_MARK '\r'
/* In characters. */
#define LENGTH_AT 8
#define INFO_AT 12
#define CHECKSUM_SIZE 4
#define MAX_CHARACTERS (INFO_AT + 2 * MAX_INFO_BYTES + CHECKSUM_SIZE)

/* The count of INFO's characters, under a nibble that makes the four add up to 0. */
static unsigned length_field(unsigned characters) {
        unsigned sum = (characters & 0xf) + (characters >> 4 & 0xf) + (characters >> 8 & 0xf);

        return (-sum & 0xf) << 12 | characters;
}

static unsigned checksum_of(unsigned sum) {
        return -sum & 0xffff;
}

static unsigned number_at(const struct message_reader *reader, size_t at, size_t characters) {
        unsigned number = 0;

        for (size_t i = 0; i < characters; i++)
                number = number << 4 | reader->nibbles[at + i];
        return number;
}

static enum result decode(const struct message_reader *reader, struct message *message) {
        size_t checksum_at = reader->used - CHECKSUM_SIZE;
        unsigned length = number_at(reader, LENGTH_AT, 4), characters = length & 0xfff;

        *message = (struct message){ .version = (uint8_t) number_at(reader, 0, 2),
                                     .address = (uint8_t) number_at(reader, 2, 2),
                                     .cid1 = (uint8_t) number_at(reader, 4, 2),
                                     .cid2 = (uint8_t) number_at(reader, 6, 2) };
        if (number_at(reader, checksum_at, CHECKSUM_SIZE) != checksum_of(reader->sums[checksum_at]))
                return RESULT_BAD_CHECKSUM;
        if (length != length_field(characters))
                return RESULT_BAD_LENGTH_CHECKSUM;
        if (characters != checksum_at - INFO_AT || characters % 2 != 0)
                return RESULT_BAD_FORMAT;
        for (size_t at = INFO_AT; at < checksum_at; at += 2)
                message_put(message, number_at(reader, at, 2), 1);
        return RESULT_GOOD;
}

static void keep_digit(struct message_reader *reader, uint8_t digit) {
        reader->nibbles[reader->used] = (uint8_t) (isdigit(digit) ? digit - '0' : toupper(digit) - 'A' + 10);
        reader->sums[reader->used + 1] = reader->sums[reader->used] + digit;
        reader->used++;
}

bool message_read(struct message_reader *reader, uint8_t byte, struct message *ret, enum result *ret_result) {
        /* It cannot occur within a message, so it always begins the next. */
        if (byte == START_MARK) {
                reader->begun = true;
                reader->used = 0;
                return false;
        }
        if (!reader->begun)
                return false;
        if (isxdigit(byte) && reader->used < MAX_CHARACTERS) {
                keep_digit(reader, byte);
                return false;
        }
        reader->begun = false;
        if (byte != END_MARK || reader->used < INFO_AT + CHECKSUM_SIZE)
                return false;
        *ret_result = decode(reader, ret);
        return true;
}

size_t message_write(const struct message *message, char text[MESSAGE_TEXT_MAX]) {
        size_t used = (size_t) snprintf(text, MESSAGE_TEXT_MAX, "%c%02X%02X%02X%02X%04X", START_MARK,
                                        message->version, message->address, message->cid1, message->cid2,
                                        length_field(2 * (unsigned) message->length));
        unsigned sum = 0;

        for (size_t i = 0; i < message->length; i++)
                used += (size_t) snprintf(text + used, MESSAGE_TEXT_MAX - used, "%02X", message->info[i]);
        for (size_t i = 1; i < used; i++)
                sum += (unsigned char) text[i];
        return used +
               (size_t) snprintf(text + used, MESSAGE_TEXT_MAX - used, "%04X%c", checksum_of(sum), END_MARK);
}

void message_put(struct message *message, uint32_t value, unsigned bytes) {
        for (unsigned left = bytes; left > 0 && message->length < MAX_INFO_BYTES; left--)
                message->info[message->length++] = (uint8_t) (value >> 8 * (left - 1));
}
