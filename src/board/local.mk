libbmsd_a_SOURCES += \
	%D%/act.c \
	%D%/analog_sensor.c \
	%D%/analog_sensor.h \
	%D%/balancer.c \
	%D%/balancer.h \
	%D%/bleed_test.c \
	%D%/bleed_test.h \
	%D%/board.c \
	%D%/board.h \
	%D%/board_state.h \
	%D%/input_lines.c \
	%D%/input_lines.h \
	%D%/lines.c \
	%D%/lines.h \
	%D%/measure.c \
	%D%/output_lines.c \
	%D%/output_lines.h \
	%D%/ripple_filter.c \
	%D%/ripple_filter.h \
	%D%/secondary.c \
	%D%/secondary.h \
	%D%/sensor_list.c \
	%D%/sensor_list.h \
	%D%/settings.c \
	%D%/temperatures.c
