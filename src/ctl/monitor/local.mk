bmsctl_SOURCES += \
	%D%/monitor.c \
	%D%/monitor.h

if BUILD_MONITOR
AM_CPPFLAGS += -DHAVE_NCURSES=1 $(NCURSES_CFLAGS)
bmsctl_SOURCES += %D%/cells.c %D%/screen.c %D%/view.c
bmsctl_LDADD += $(NCURSES_LIBS)
endif
