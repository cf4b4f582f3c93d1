libbmsd_a_SOURCES += \
	%D%/charger_check.c \
	%D%/charger_check.h \
	%D%/current_table.c \
	%D%/current_table.h \
	%D%/limits.c \
	%D%/limits.h \
	%D%/restrictions.c \
	%D%/restrictions.h \
	%D%/settings.h \
	%D%/stages.c \
	%D%/stages.h \
	%D%/totals.c \
	%D%/totals.h \
	%D%/voltage_limit.c \
	%D%/voltage_limit.h
