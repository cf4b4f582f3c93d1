bmsctl_SOURCES += \
	%D%/advice.c \
	%D%/black_box.c \
	%D%/list.c \
	%D%/print.c \
	%D%/trips.c \
	%D%/trips.h
