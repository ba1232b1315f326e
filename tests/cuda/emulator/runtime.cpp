// Runs a kernel's blocks one after another, each thread as a fiber that yields where it must wait for others.
//
// Kernels are compiled with -fsanitize=thread but linked to this file, so every load and store calls a hook here.
// An access fails the launch if it is out of bounds or misaligned, reads shared memory that the block has not
// written, or conflicts with another thread's with no barrier between them, whichever happened to run first.

#include <link.h>
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <ucontext.h>

#include "emulator.h"

Dim3 threadIdx, blockIdx, blockDim;

namespace {

using namespace emulator;

constexpr int WARP = 32, MAX_THREADS = 1024, MAX_REGIONS = 32, SEVERAL = -1;
constexpr size_t STACK_BYTES = 32 << 10, MAX_DYNAMIC_BYTES = 48 << 10;

// Who touched a word, and how many barriers they had passed. Blocks count from 1, so that zeros mean nobody.
struct Access {
    int block, block_phase, warp_phase;
    short warp, lane;
};

struct Word {
    Access write, read;
};

struct Region {
    char* start;
    size_t bytes;
    bool is_shared;
    Word* words;
};

enum State { READY, WAITING, DONE };

struct Fiber {
    jmp_buf resume;
    bool exists;  // with a stack that stands in serve()
    State state;
    Meeting kind;
    int site;
    unsigned brought;
};

Fiber fibers[MAX_THREADS];
alignas(64) char stacks[MAX_THREADS][STACK_BYTES];
jmp_buf scheduler, launcher;
void (*kernel)(void**);
void** arguments;
int current;
Access now;
unsigned exchanged[WARP];
Region regions[MAX_REGIONS];
int region_count;
bool finds_races;
char failure[200];
void* failure_address;

[[noreturn]] void fail(const char* what, void* address = nullptr) {
    snprintf(failure, sizeof failure, "%s, in thread %d of block %u", what, current, blockIdx.x);
    failure_address = address;
    for (Fiber& fiber : fibers) fiber.exists = false;
    _longjmp(launcher, 1);
}

void yield(State state) {
    fibers[current].state = state;
    if (!_setjmp(fibers[current].resume)) _longjmp(scheduler, 1);
}

void serve() {
    for (;;) kernel(arguments), yield(DONE);
}

// ucontext only starts a fiber: its switches make system calls, and _longjmp's do not.
void resume(int thread) {
    current = thread, now.warp = thread / WARP, now.lane = thread % WARP;
    threadIdx = {thread % blockDim.x, thread / blockDim.x, 0};
    if (_setjmp(scheduler)) return;
    if (fibers[thread].exists) _longjmp(fibers[thread].resume, 1);
    fibers[thread].exists = true;
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack = {stacks[thread], 0, STACK_BYTES};
    makecontext(&context, serve, 0);
    setcontext(&context);
}

void require_agreement(const Fiber* group, int count) {
    for (int i = 1; i < count; ++i) {
        const bool is_same = group[i].state == group->state && (group->state == DONE || group[i].site == group->site);
        if (!is_same) fail("threads diverge at a barrier or shuffle");
    }
}

// Until it ends, or comes to a barrier of the block.
void run_warp(int warp) {
    Fiber* lanes = fibers + warp * WARP;
    for (now.warp_phase = 0;; now.warp_phase += lanes->kind == WARP_BARRIER) {  // a shuffle orders no memory
        for (int lane = 0; lane < WARP; ++lane) resume(warp * WARP + lane);
        require_agreement(lanes, WARP);
        if (lanes->state == DONE || lanes->kind == BLOCK_BARRIER) return;
        for (int lane = 0; lane < WARP; ++lane) exchanged[lane] = lanes[lane].brought;
    }
}

void run_block(int threads) {
    for (now.block_phase = 0;; ++now.block_phase) {
        for (int warp = 0; warp < threads / WARP; ++warp) run_warp(warp);
        require_agreement(fibers, threads);
        if (fibers->state == DONE) return;
    }
}

bool is_before_now(const Access& then) {
    if (then.block != now.block) return then.block == 0;
    if (then.block_phase < now.block_phase) return true;
    return then.warp == now.warp && (then.warp_phase < now.warp_phase || then.lane == now.lane);
}

void check_word(Word& word, bool is_shared, bool is_write, void* code) {
    if (is_shared && word.write.block != now.block) {
        if (!is_write) fail("shared memory is read before it is written", code);
        word = {};
    }
    if (!is_before_now(word.write)) fail("a race with another thread's write", code);
    const bool follows_reads = is_before_now(word.read);
    if (is_write) {
        if (!follows_reads) fail("a race with another thread's read", code);
        word.write = now;
    } else if (follows_reads) {
        word.read = now;
    } else {  // one record must stand for all the readers
        if (word.read.block != now.block) word.read.block = SEVERAL;
        if (word.read.warp != now.warp) word.read.warp = SEVERAL;
        word.read.lane = SEVERAL;
    }
}

inline bool is_within(const void* address, const void* start, size_t bytes) {
    return size_t(address) - size_t(start) < bytes;
}

inline void check(char* address, size_t bytes, size_t alignment, bool is_write, void* code) {
    if (is_within(address, stacks[current], STACK_BYTES)) return;
    if (is_within(address, &threadIdx, sizeof(Dim3)) || is_within(address, &blockIdx, sizeof(Dim3))) return;
    if (is_within(address, &blockDim, sizeof(Dim3))) return;
    if (size_t(address) % alignment) fail("a misaligned access", code);
    for (Region* region = regions; region < regions + region_count; ++region) {
        if (!is_within(address, region->start, region->bytes)) continue;
        const size_t at = address - region->start;
        if (at + bytes > region->bytes) break;
        for (size_t word = at / 4; finds_races && word < (at + bytes + 3) / 4; ++word) {
            check_word(region->words[word], region->is_shared, is_write, code);
        }
        return;
    }
    fail(is_write ? "a write out of bounds" : "a read out of bounds", code);
}

void add_region(char* start, size_t bytes, bool is_shared) {
    Word* words = finds_races ? static_cast<Word*>(calloc(bytes / 4 + 1, sizeof(Word))) : nullptr;
    regions[region_count++] = {start, bytes, is_shared, words};
}

// Static shared memory is all of the kernel library's thread-local storage but the dynamic array.
int add_static_shared(dl_phdr_info* library, size_t, void* dynamic_shared) {
    char *start = static_cast<char*>(library->dlpi_tls_data), *dynamic = static_cast<char*>(dynamic_shared);
    for (const auto* header = library->dlpi_phdr; header < library->dlpi_phdr + library->dlpi_phnum; ++header) {
        if (header->p_type != PT_TLS || !is_within(dynamic, start, header->p_memsz)) continue;
        add_region(start, dynamic - start, true);
        add_region(dynamic + MAX_DYNAMIC_BYTES, start + header->p_memsz - dynamic - MAX_DYNAMIC_BYTES, true);
        return 1;
    }
    return 0;
}

}  // namespace

const unsigned* emulator::meet(Meeting kind, int site, unsigned mask, unsigned value) {
    if (mask != ~0u) fail("only whole warps are emulated");
    Fiber& fiber = fibers[current];
    fiber.kind = kind, fiber.site = site, fiber.brought = value;
    yield(WAITING);
    return exchanged;
}

struct Launch {
    void (*kernel)(void**);
    void** arguments;
    char** array_starts;
    size_t* array_bytes;
    char* dynamic_shared;
    int arrays, blocks, threads_x, threads_y, dynamic_bytes, finds_races;
};

// Returns null, or what went wrong. `where` then gets the address of the kernel's code that did it, if known.
extern "C" const char* launch(const Launch* given, void** where) {
    kernel = given->kernel, arguments = given->arguments, finds_races = given->finds_races;
    blockDim = {unsigned(given->threads_x), unsigned(given->threads_y), 1};
    region_count = 0, failure[0] = 0;
    add_region(given->dynamic_shared, given->dynamic_bytes, true);
    dl_iterate_phdr(add_static_shared, given->dynamic_shared);
    for (int i = 0; i < given->arrays; ++i) add_region(given->array_starts[i], given->array_bytes[i], false);
    if (!_setjmp(launcher)) {
        for (int block = 0; block < given->blocks; ++block) {
            blockIdx.x = block, now.block = block + 1;
            run_block(given->threads_x * given->threads_y);
        }
    }
    for (int i = 0; i < region_count; ++i) free(regions[i].words);
    *where = failure_address;
    return failure[0] ? failure : nullptr;
}

#define CALLER __builtin_return_address(0)
#define HOOKS(bytes)                                                                         \
    extern "C" void __tsan_read##bytes(char* at) { check(at, bytes, bytes, false, CALLER); } \
    extern "C" void __tsan_write##bytes(char* at) { check(at, bytes, bytes, true, CALLER); }

HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16)
extern "C" void __tsan_read_range(char* at, size_t bytes) { check(at, bytes, 4, false, CALLER); }
extern "C" void __tsan_write_range(char* at, size_t bytes) { check(at, bytes, 4, true, CALLER); }
extern "C" void __tsan_init() {}
