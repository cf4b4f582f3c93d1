libbmsd_a_SOURCES += \
	%D%/buses.c \
	%D%/comparison.c \
	%D%/comparison.h \
	%D%/defect.c \
	%D%/defect.h \
	%D%/host.c \
	%D%/one_wire.c \
	%D%/one_wire.h \
	%D%/parallel_bus.c \
	%D%/parallel_bus.h \
	%D%/plant.c \
	%D%/plant.h \
	%D%/port.c \
	%D%/pulses.c \
	%D%/pulses.h \
	%D%/random.h \
	%D%/scenario.c \
	%D%/scenario.h \
	%D%/sensing.c \
	%D%/simulator.c \
	%D%/simulator.h \
	%D%/wiring.c

include %D%/chips/local.mk
