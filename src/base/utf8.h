/* UTF-8 as D-Bus and JSON accept it. */
#pragma once

/* The first byte that is NUL or not valid. */
char *utf8_end(char *text);

/* Replaces each byte that is not part of a UTF-8 character with '?'. */
void text_make_valid(char *text);
