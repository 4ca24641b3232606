/* A stand-in for SCANLAB's RTC5 and RTC6 libraries, with one card behind it. rtc_stand_in.py builds and loads it.
 *
 * It runs a list with its own timing, and logs each vector that the laser draws. The list runs lazily: every call
 * first brings the card up to the present, which the test's clock gives. It has the real card's traps: z is ignored
 * without the option, a list overwrites its own start, the field clips, and a reset card draws with no table.
 */

#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define TICK_S 1e-5
#define FIELD_EDGE 524288.0
#define MOST_STROKES 200000

enum { NO_CARD = 1, ACCESS_DENIED = 2, TIMEOUT = 8, PARAM_ERROR = 16, BUSY = 32, VERSION_MISMATCH = 256 };
enum { FLY_OPTION = 0x100, OPTION_3D = 0x400 };
enum { DELIVERED, REQUEST_LOST, REPLY_LOST }; /* what the link does with a call */

/* What the test can read and set. */

typedef struct {
    double start_s, end_s;
    double start_x, start_y, end_x, end_y; /* in mm in the focal plane, on the card's axes */
    double focus_z;                        /* in mm, at the end */
    double begins_path, run;
    double half_period, pulse_length, port_8bit, analog_1, analog_2, on_delay_us, off_delay_us;
} Stroke;

struct {
    double (*now)(void);
    int64_t (*encoder)(uint32_t input, double time);
    int32_t (*link)(const char *function);
    double lens_bits_per_mm;
    uint32_t options, memory, is_held_elsewhere, has_other_program, is_stop_active, extra_flags;
    uint32_t laser_control, is_driving_laser, laser_mode, tickle, resets, runs, stroke_count, is_busy, is_acquired;
} bench;

Stroke strokes[MOST_STROKES];

/* The card. */

typedef enum {
    END, NOP, JUMP, MARK, JUMP_SPEED, SCANNER_DELAYS, LASER_DELAYS, LASER_TIMING, PORT_8BIT, ANALOG, WAIT, STORE, FLY,
    FLY_RETURN, VARIABLE
} Kind;

typedef struct {
    Kind kind;
    double a, b, c, d; /* for a vector: x, y, z in bits of x, and its ticks or 0 */
} Command;

static Command *list;
static uint32_t errors;
static int takes_rtc5_units;

static struct {
    uint32_t list_size, input, output, variables[8], flags, is_enabled, has_varied_corners;
    int64_t zero[2];
    int32_t stored[2];
    double time, x, y, z, heading_x, heading_y, fly_scale[2], waiting_since;
    int is_in_path, is_waiting;
    double jump_speed, jump_delay, mark_delay, corner_delay;
    Stroke pen;
    double loaded[5], table[5]; /* as get_head_para numbers them */
} card;

static void reset(void) {
    memset(&card, 0, sizeof card);
    card.list_size = 4000;
    card.jump_speed = 10000;
    card.time = bench.now();
    for (uint32_t input = 0; input < 2; input++) card.zero[input] = bench.encoder(input, card.time);
    if (!list) list = calloc(1 << 20, sizeof *list);
    bench.is_busy = bench.is_driving_laser = 0;
    bench.resets++;
}

static int32_t count_at(uint32_t input, double time) {
    return (int32_t)(uint32_t)(bench.encoder(input, time) - card.zero[input]);
}

static int is_3d(void) { return bench.options & OPTION_3D && card.table[0] == 1; }

/* Where the beam meets the focal plane on one axis: the belt is added, the field clips, and the table stretches. */
static double aim(int axis, double bits, double z, double time) {
    if (card.fly_scale[axis]) bits += card.fly_scale[axis] * count_at(axis, time);
    if (bits < -FIELD_EDGE || bits > FIELD_EDGE - 1) card.flags |= 1u << (2 * axis + (bits > 0));
    bits = fmax(-FIELD_EDGE, fmin(bits, FIELD_EDGE - 1));
    double stretch = is_3d() ? card.table[3 + axis] : 0;
    return bits / (1 - stretch * z / bench.lens_bits_per_mm) / bench.lens_bits_per_mm;
}

static void end_path(void) {
    if (card.is_in_path) card.time += card.mark_delay * TICK_S;
    card.is_in_path = 0;
}

static void move_to(const Command *vector) {
    card.x = vector->a;
    card.y = vector->b;
    card.z = vector->c;
}

static void jump(const Command *vector) {
    end_path();
    double length = hypot(hypot(vector->a - card.x, vector->b - card.y), vector->c - card.z);
    double ticks = vector->d ? vector->d : ceil(length / card.jump_speed * 100);
    card.time += (ticks + card.jump_delay) * TICK_S;
    move_to(vector);
}

static void mark(const Command *vector) {
    double length = hypot(vector->a - card.x, vector->b - card.y);
    if (length > 0) {
        double heading_x = (vector->a - card.x) / length, heading_y = (vector->b - card.y) / length;
        double share = card.has_varied_corners ? 1 - heading_x * card.heading_x - heading_y * card.heading_y : 1;
        if (card.is_in_path) card.time += round(card.corner_delay * share) * TICK_S;
        card.heading_x = heading_x;
        card.heading_y = heading_y;
    }
    Stroke stroke = card.pen;
    stroke.start_s = card.time;
    stroke.end_s = card.time += vector->d * TICK_S;
    stroke.start_x = aim(0, card.x, card.z, stroke.start_s);
    stroke.start_y = aim(1, card.y, card.z, stroke.start_s);
    stroke.end_x = aim(0, vector->a, vector->c, stroke.end_s);
    stroke.end_y = aim(1, vector->b, vector->c, stroke.end_s);
    stroke.focus_z = is_3d() ? vector->c / bench.lens_bits_per_mm : 0;
    stroke.begins_path = !card.is_in_path;
    stroke.run = bench.runs;
    int fires = bench.is_driving_laser && card.is_enabled;
    if (fires && bench.stroke_count < MOST_STROKES) strokes[bench.stroke_count++] = stroke;
    card.is_in_path = 1;
    move_to(vector);
}

static int is_beyond(const Command *wait, double time) {
    int32_t count = count_at(wait->b, time);
    int rises = wait->c ? wait->c > 0 : wait->a > 0;
    return rises ? count >= wait->a : count <= wait->a;
}

/* Whether the wait is over by `now`. In mode 0, a count that has already passed is waited for until it comes again. */
static int has_waited(const Command *wait, double now) {
    if (!card.is_waiting) {
        end_path();
        card.waiting_since = card.time;
    }
    card.is_waiting = 1;
    if (now < card.waiting_since) return 0;
    if (is_beyond(wait, card.waiting_since) ? wait->c == 0 : !is_beyond(wait, now)) return 0;
    double before = card.waiting_since, after = now;
    while (after - before > TICK_S) {
        double middle = (before + after) / 2;
        *(is_beyond(wait, middle) ? &after : &before) = middle;
    }
    card.time = after;
    card.is_waiting = 0;
    return 1;
}

static void stop(void) {
    bench.is_busy = card.is_waiting = card.is_in_path = 0;
    card.fly_scale[0] = card.fly_scale[1] = 0;
}

static void execute(const Command *command) {
    int index = (int)command->a;
    switch (command->kind) {
    case END: stop(); card.flags |= bench.extra_flags; break;
    case NOP: end_path(); card.time += TICK_S; break;
    case JUMP: jump(command); break;
    case MARK: mark(command); break;
    case JUMP_SPEED: card.jump_speed = command->a; break;
    case SCANNER_DELAYS: card.jump_delay = command->a; card.mark_delay = command->b; card.corner_delay = command->c; break;
    case LASER_DELAYS: card.pen.on_delay_us = command->a; card.pen.off_delay_us = command->b; break;
    case LASER_TIMING: card.pen.half_period = command->a; card.pen.pulse_length = command->b; break;
    case PORT_8BIT: card.pen.port_8bit = command->a; break;
    case ANALOG: *(index == 1 ? &card.pen.analog_1 : &card.pen.analog_2) = command->b; break;
    case VARIABLE: card.variables[index] = command->b; break;
    case STORE:
        for (uint32_t input = 0; input < 2 && index == 0; input++) card.stored[input] = count_at(input, card.time);
        break;
    case FLY:
        card.time += TICK_S; /* the counts of this tick are lost */
        card.zero[index] = bench.encoder(index, card.time);
        card.fly_scale[index] = bench.options & FLY_OPTION ? command->b : 0;
        break;
    case FLY_RETURN: card.fly_scale[0] = card.fly_scale[1] = 0; jump(command); break;
    case WAIT: break;
    }
}

/* Bring the card up to the present. */
void stand_in_run(void) {
    double now = bench.now();
    while (bench.is_busy && card.time <= now) {
        const Command *command = &list[card.output];
        if (command->kind == WAIT && !has_waited(command, now)) break;
        execute(command);
        card.output = (card.output + 1) % card.list_size;
    }
    if (bench.is_stop_active) stop();
}

void stand_in_cycle_power(void) {
    stand_in_run();
    reset();
}

/* Whether a call reaches the card. */
static int reaches_card(const char *function) {
    int32_t fate = bench.link(function);
    stand_in_run();
    if (fate != DELIVERED) errors |= TIMEOUT;
    if (!bench.is_acquired) errors |= ACCESS_DENIED;
    return fate != REQUEST_LOST && bench.is_acquired;
}

#define CALL(result) if (!reaches_card(__func__)) return result
#define APPEND(...) CALL(); append((Command){__VA_ARGS__})

static void append(Command command) {
    list[card.input] = command;
    card.input = (card.input + 1) % card.list_size;
}

static double z_bits(int32_t z) { return takes_rtc5_units ? 16.0 * z : z; }
static double ticks_of(double us) { return round(us / 10); }

/* Taking the card. */

uint32_t init_rtc5_dll(void) { errors = 0; takes_rtc5_units = 1; return 0; }
uint32_t init_rtc6_dll(void) { errors = 0; takes_rtc5_units = 0; return 0; }
void free_rtc5_dll(void) { bench.is_acquired = 0; }
void free_rtc6_dll(void) { bench.is_acquired = 0; }
void set_rtc5_mode(void) { takes_rtc5_units = 1; }
uint32_t get_error(void) { return errors; }
uint32_t n_get_last_error(uint32_t number) { (void)number; return errors; }
void reset_error(uint32_t mask) { errors &= ~mask; }
uint32_t release_rtc(uint32_t number) { bench.is_acquired = 0; return number; }

uint32_t eth_convert_string_to_ip(const char *text) {
    unsigned a, b, c, d;
    return sscanf(text, "%u.%u.%u.%u", &a, &b, &c, &d) == 4 ? a | b << 8 | c << 16 | d << 24 : 0;
}

/* The card is number 1, and has the address 192.0.2.200. Nothing is ever sent there. */
int32_t eth_assign_card_ip(uint32_t address, uint32_t number) { (void)number; return address == 0xC80200C0u ? 1 : 2; }

uint32_t select_rtc(uint32_t number) {
    if (bench.link(__func__) != DELIVERED) errors = TIMEOUT;
    else if (number != 1) errors = NO_CARD;
    else if (bench.is_held_elsewhere) errors = ACCESS_DENIED;
    else if (bench.has_other_program) errors = ACCESS_DENIED | VERSION_MISMATCH;
    else return bench.is_acquired = 1;
    return 0;
}

uint32_t n_load_program_file(uint32_t number, const char *folder) {
    if (number != 1 || !folder || bench.link(__func__) != DELIVERED) return 2;
    stand_in_cycle_power();
    bench.has_other_program = 0;
    return 0;
}

/* The stand-in's correction file is a line of text: 1 for 3D, the bits/mm, the focal length and two stretch factors. */
uint32_t load_correction_file(const char *path, uint32_t number, uint32_t axes) {
    CALL(11);
    double *t = card.loaded;
    FILE *file = fopen(path, "r");
    if (!file) return 3;
    int count = fscanf(file, "%lf %lf %lf %lf %lf", t, t + 1, t + 2, t + 3, t + 4);
    fclose(file);
    if (axes == 2) t[0] = t[3] = t[4] = 0;
    return count == 5 && number == 1 ? 0 : 1;
}

/* Control commands. */

void select_cor_table(uint32_t a, uint32_t b) { CALL(); if (a == 1 && !b) memcpy(card.table, card.loaded, sizeof card.table); }
double get_head_para(uint32_t head, uint32_t number) { CALL(0); return head == 1 && number < 5 ? card.table[number] : 0; }
uint32_t get_rtc_version(void) { CALL(0); return bench.options | 37; }
uint32_t get_serial_number(void) { CALL(0); return 123456; }
void config_list(uint32_t first, uint32_t second) { CALL(); (void)second; card.list_size = fmin(first, bench.memory); }
void set_control_mode(uint32_t mode) { CALL(); if (mode) errors |= PARAM_ERROR; }
void set_laser_mode(uint32_t mode) { CALL(); bench.laser_mode = mode; }
void set_laser_control(uint32_t bits) { CALL(); bench.laser_control = bits; bench.is_driving_laser = 1; card.is_enabled = !(bits & 4); }
void set_standby(uint32_t half_period, uint32_t length) { CALL(); bench.tickle = half_period ? length : 0; }
void enable_laser(void) { CALL(); card.is_enabled = 1; }
void disable_laser(void) { CALL(); card.is_enabled = 0; }
void set_start_list(uint32_t number) { CALL(); if (number == 1) card.input = 0; }
uint32_t get_list_space(void) { CALL(0); return card.list_size - card.input; }
void stop_execution(void) { CALL(); stop(); }
void get_status(uint32_t *status, uint32_t *position) { CALL(); *status = bench.is_busy; *position = card.output; }
void set_free_variable(uint32_t number, uint32_t value) { CALL(); card.variables[number % 8] = value; }
uint32_t get_free_variable(uint32_t number) { CALL(0); return card.variables[number % 8]; }

void set_delay_mode(uint32_t varied, uint32_t direct, uint32_t edge_level, uint32_t least_delay, uint32_t limit) {
    CALL();
    card.has_varied_corners = varied;
    if (direct || least_delay || limit || edge_level < 1000) errors |= PARAM_ERROR; /* these are not modelled */
}

void execute_list(uint32_t number) {
    CALL();
    if (bench.is_busy) errors |= BUSY;
    if (bench.is_busy || bench.is_stop_active || number != 1) return;
    card.output = 0;
    card.time = bench.now();
    bench.is_busy = 1;
    bench.runs++;
}

uint32_t get_startstop_info(void) {
    CALL(0);
    uint32_t control = bench.laser_control;
    return !bench.is_stop_active << 4 | card.is_enabled << 9 | (control >> 4 & 1) << 10 | (control >> 3 & 1) << 13;
}

uint32_t get_marking_info(void) {
    CALL(0);
    uint32_t flags = card.flags;
    card.flags = 0;
    return flags;
}

/* These write a `long`, as the headers say, which is wider on Linux than on Windows. */
void get_encoder(long *x, long *y) { CALL(); *x = count_at(0, bench.now()); *y = count_at(1, bench.now()); }
void read_encoder(long *x, long *y, long *x2, long *y2) { CALL(); *x = card.stored[0]; *y = card.stored[1]; *x2 = *y2 = 0; }

/* List commands. */

void set_end_of_list(void) { APPEND(END); }
void list_nop(void) { APPEND(NOP); }
void jump_abs(int32_t x, int32_t y) { APPEND(JUMP, x, y); }
void jump_abs_3d(int32_t x, int32_t y, int32_t z) { APPEND(JUMP, x, y, z_bits(z)); }
void timed_jump_abs(int32_t x, int32_t y, double us) { APPEND(JUMP, x, y, 0, ticks_of(us)); }
void timed_jump_abs_3d(int32_t x, int32_t y, int32_t z, double us) { APPEND(JUMP, x, y, z_bits(z), ticks_of(us)); }
void timed_mark_abs(int32_t x, int32_t y, double us) { APPEND(MARK, x, y, 0, ticks_of(us)); }
void timed_mark_abs_3d(int32_t x, int32_t y, int32_t z, double us) { APPEND(MARK, x, y, z_bits(z), ticks_of(us)); }
void set_jump_speed(double bits_per_ms) { APPEND(JUMP_SPEED, bits_per_ms); }
void set_scanner_delays(uint32_t jump, uint32_t mark, uint32_t corner) { APPEND(SCANNER_DELAYS, jump, mark, corner); }
void write_8bit_port_list(uint32_t value) { APPEND(PORT_8BIT, value & 0xFF); }
void write_da_x_list(uint32_t port, uint32_t value) { APPEND(ANALOG, port, value & 0xFFF); }
void wait_for_encoder_mode(int32_t count, uint32_t input, int32_t mode) { APPEND(WAIT, count, input, mode); }
void store_encoder(uint32_t place) { APPEND(STORE, place); }
void set_fly_x(double scale) { APPEND(FLY, 0, scale); }
void set_fly_y(double scale) { APPEND(FLY, 1, scale); }
void fly_return(int32_t x, int32_t y) { APPEND(FLY_RETURN, x, y); }
void set_free_variable_list(uint32_t number, uint32_t value) { APPEND(VARIABLE, number % 8, value); }

void set_laser_delays(int32_t on, uint32_t off) {
    double bits_per_us = takes_rtc5_units ? 2 : 64;
    APPEND(LASER_DELAYS, on / bits_per_us, off / bits_per_us);
}

void set_laser_timing(uint32_t half_period, uint32_t length, uint32_t unused, uint32_t time_base) {
    (void)unused, (void)time_base;
    APPEND(LASER_TIMING, half_period, length);
}
