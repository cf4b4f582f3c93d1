libbmsd_a_SOURCES += \
	%D%/bus_names.h \
	%D%/cell_log.c \
	%D%/cell_log.h \
	%D%/choices.c \
	%D%/choices.h \
	%D%/cleanup.h \
	%D%/command_line.c \
	%D%/command_line.h \
	%D%/diagnostics.c \
	%D%/diagnostics.h \
	%D%/doorbell.c \
	%D%/doorbell.h \
	%D%/embedded.h \
	%D%/log.c \
	%D%/log.h \
	%D%/mailbox.c \
	%D%/mailbox.h \
	%D%/median.c \
	%D%/median.h \
	%D%/properties.c \
	%D%/properties.def \
	%D%/properties.h \
	%D%/ring.c \
	%D%/ring.h \
	%D%/target.c \
	%D%/target.h \
	%D%/text_file.c \
	%D%/text_file.h \
	%D%/thread.c \
	%D%/thread.h \
	%D%/units.h \
	%D%/usage.c \
	%D%/usage.h \
	%D%/utf8.c \
	%D%/utf8.h

include %D%/cell_log/local.mk
