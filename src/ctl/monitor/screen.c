#define NCURSES_WIDECHAR 1

#include <curses.h>
#include <langinfo.h>
#include <locale.h>
#include <math.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>
#include <wchar.h>

#include "base/units.h"
#include "client/explain.h"
#include "ctl/monitor/monitor.h"

#define DEFAULT_COLOUR (-1)

/* Colour only repeats what a word or a mark already says. */
static const struct {
        short colour;
        attr_t attributes;
} styles[STYLE_COUNT] = {
        [STYLE_PLAIN] = { DEFAULT_COLOUR, A_NORMAL },  [STYLE_STRONG] = { DEFAULT_COLOUR, A_BOLD },
        [STYLE_FAINT] = { DEFAULT_COLOUR, A_DIM },     [STYLE_TITLE] = { DEFAULT_COLOUR, A_REVERSE | A_BOLD },
        [STYLE_GOOD] = { COLOR_GREEN, A_BOLD },        [STYLE_WARNING] = { COLOR_YELLOW, A_BOLD },
        [STYLE_FAULT] = { COLOR_RED, A_BOLD },         [STYLE_BAR] = { COLOR_GREEN, A_NORMAL },
        [STYLE_HIGHEST] = { COLOR_YELLOW, A_NORMAL },  [STYLE_LOWEST] = { COLOR_CYAN, A_NORMAL },
        [STYLE_BALANCING] = { COLOR_MAGENTA, A_BOLD },
};

/* Like curses' own state, one for the process. */
static SCREEN *terminal;
static bool coloured, utf8;

static bool start_colours(void) {
        const char *no_color = getenv("NO_COLOR");

        if (no_color && no_color[0])
                return false;
        if (!has_colors())
                return false;
        if (start_color() != OK)
                return false;
        return use_default_colors() == OK;
}

bool screen_open(void) {
        setlocale(LC_CTYPE, "");
        utf8 = strcmp(nl_langinfo(CODESET), "UTF-8") == 0;
        terminal = newterm(NULL, stdout, stdin);
        if (!terminal)
                return false;
        cbreak();
        noecho();
        nodelay(stdscr, true);
        curs_set(0);
        coloured = start_colours();
        for (short style = 1; coloured && style < STYLE_COUNT; style++)
                init_pair(style, styles[style].colour, DEFAULT_COLOUR);
        return true;
}

void screen_close(void) {
        endwin();
        delscreen(terminal);
}

void screen_follow_resize(void) {
        struct winsize size;

        if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) == 0)
                resizeterm(size.ws_row, size.ws_col);
        clearok(curscr, true);
}

enum screen_input screen_read_key(void) {
        int key = getch();

        if (key == ERR)
                return INPUT_NONE;
        if (key == '\f')
                clearok(curscr, true);
        if (key == 'q' || key == 'Q')
                return INPUT_QUIT;
        return INPUT_OTHER;
}

int screen_rows(void) {
        return LINES;
}

int screen_columns(void) {
        return COLS;
}

void screen_erase(void) {
        erase();
}

void screen_show(void) {
        refresh();
}

const char *screen_glyph(const char *unicode, const char *ascii) {
        return utf8 ? unicode : ascii;
}

/* Takes one character from the text. What the locale cannot show becomes '?'. */
static wchar_t next_character(const char **text) {
        mbstate_t state = { 0 };
        wchar_t character = 0;
        size_t length = mbrtowc(&character, *text, strlen(*text), &state);

        if (length <= MB_CUR_MAX && wcwidth(character) >= 0) {
                *text += length;
                return character;
        }
        do
                (*text)++;
        while ((**text & 0xc0) == 0x80);
        return L'?';
}

int screen_print(int row, int column, enum style style, const char *format, ...) {
        char text[1024];
        va_list arguments;

        va_start(arguments, format);
        vsnprintf(text, sizeof(text), format, arguments);
        va_end(arguments);
        make_printable(text);
        if (move(row, column) == ERR)
                return column;
        attr_set(styles[style].attributes, (short) (coloured ? style : 0), NULL);
        for (const char *rest = text; *rest;) {
                wchar_t character = next_character(&rest);

                if (column + wcwidth(character) > COLS) {
                        if (character != L' ' || rest[strspn(rest, " ")])
                                mvaddstr(row, COLS - 1, screen_glyph("…", ">"));
                        return COLS;
                }
                addnwstr(&character, 1);
                column += wcwidth(character);
        }
        return column;
}

int screen_bar(int row, int column, enum style style, int width, double fraction) {
        int filled = isnan(fraction) ? 0 : (int) lround(width * clamp(fraction, 0, 1));

        for (int i = 0; i < width; i++)
                if (i < filled)
                        screen_print(row, column + i, style, "%s", screen_glyph("▇", "#"));
                else
                        screen_print(row, column + i, STYLE_FAINT, "%s", screen_glyph("·", "."));
        return column + width;
}
