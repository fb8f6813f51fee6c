# Read before Corrfunc's own makefiles, to shorten its compilation. install.py names it in MAKEFILES.

# Nobody reads the debugging symbols or the warnings.
%.o: CFLAGS += -g0 -w

# Most of the time goes on optimising pair counters that we never call. They still work.
countpairs%.o countspheres%.o _countpairs%.o ../../utils/gridlink_mocks%.o: CFLAGS += -O1

# The one that we call, DDrppi in double precision, keeps Corrfunc's own level.
countpairs_rp_pi_impl_double.o: CFLAGS += -O3

# Corrfunc's makefiles are not safe with several jobs, for two reasons. First, the folders that
# python_bindings builds all compile the same files in utils/, so they must take turns.
ifeq ($(notdir $(CURDIR)),python_bindings)
.NOTPARALLEL:
else
# Second, an object does not list every generated file that it includes. So those are made first.
TEMPLATES := $(basename $(wildcard *.src ../../utils/*.src))
GENERATED := $(foreach precision,double float, \
	$(patsubst %.h,%_$(precision).h,$(TEMPLATES:%.c=%_$(precision).c)))
ALL_SOURCES := $(sort $(wildcard *.c) $(filter %.c,$(GENERATED)))
$(ALL_SOURCES:.c=.o): | $(GENERATED)
endif
