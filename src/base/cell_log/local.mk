libbmsd_a_SOURCES += \
	%D%/columns.c \
	%D%/columns.h \
	%D%/fields.c \
	%D%/fields.h \
	%D%/header.c \
	%D%/header.h \
	%D%/repair.c \
	%D%/repair.h \
	%D%/rows.c \
	%D%/rows.h \
	%D%/sign.c \
	%D%/sign.h \
	%D%/times.c \
	%D%/times.h \
	%D%/types.h
