/*
 * An allocator for NumPy's arrays (NEP 49) that keeps a process within a limit on its memory.
 *
 * Arrays go on the heap until an allowance is spent, and after that into files that have no name.
 * Those are mapped, so they are arrays like any other. A thread watches the resident size, and near
 * the limit hands their pages back to the system, from which they return when next touched.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#define EXPORT __attribute__((visibility("default")))

enum {
    HEADER = 64,           /* before each array, which keeps its alignment */
    SMALL = 2 << 20,       /* up to this, an array may also use the reserve */
    HUGE_PAGES = 4 << 20,  /* from this size on, NumPy itself asks for them */
    SPARES = 8,            /* freed files kept for the next temporary array: new ones cost twice */
    PAUSE_NANOSECONDS = 2000000,
};

typedef struct Mapping {
    char *start;
    size_t size;
    struct Mapping *before, *after;
} Mapping;

typedef struct {
    size_t size, counted; /* the array's bytes, and those of them that the allowance bears */
    Mapping *mapping;     /* or NULL on the heap */
} Header;

static char folder[PATH_MAX];
static size_t allowance, reserve, ceiling;
static atomic_size_t on_heap, on_disk;
static atomic_int failure;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t wanted = PTHREAD_COND_INITIALIZER;
static Mapping mappings = {NULL, 0, &mappings, &mappings};
static Mapping *spares[SPARES];
static int users, watching;

static size_t resident(int statm) {
    char text[128] = {0};
    size_t pages = 0;
    if (pread(statm, text, sizeof text - 1, 0) > 0) sscanf(text, "%*u %zu", &pages);
    return pages * (size_t)sysconf(_SC_PAGESIZE);
}

static void *watch(void *unused) {
    int statm = open("/proc/self/statm", O_RDONLY | O_CLOEXEC);
    size_t least = 0; /* since the last release. If that is near the ceiling, another is futile */
    for (;;) {
        size_t now = resident(statm);
        pthread_mutex_lock(&lock);
        if (now > ceiling && now > least + ceiling / 16) {
            /* The files keep what was written: the mappings are shared. */
            for (Mapping *each = mappings.after; each != &mappings; each = each->after)
                madvise(each->start, each->size, MADV_DONTNEED);
            least = now = resident(statm);
        }
        if (now < least) least = now;
        while (!users) pthread_cond_wait(&wanted, &lock);
        pthread_mutex_unlock(&lock);
        nanosleep(&(struct timespec){0, PAUSE_NANOSECONDS}, NULL);
    }
    return unused;
}

static void start_watching(void) {
    sigset_t all, before;
    pthread_t thread;
    sigfillset(&all); /* Signals are for Python's main thread. */
    pthread_sigmask(SIG_SETMASK, &all, &before);
    watching = !pthread_create(&thread, NULL, watch, NULL);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}

/* It goes with the process, however that ends. */
static int nameless_file(void) {
    int file = open(folder, O_TMPFILE | O_RDWR | O_EXCL | O_CLOEXEC, 0600);
    if (file >= 0 || (errno != EOPNOTSUPP && errno != EISDIR)) return file;
    char path[PATH_MAX + 16];
    snprintf(path, sizeof path, "%s/darls-XXXXXX", folder);
    if ((file = mkostemp(path, O_CLOEXEC)) >= 0) unlink(path);
    return file;
}

static Mapping *map(size_t size) {
    int file = nameless_file(), error = file < 0 ? errno : EINTR;
    /* Claimed now, or a full disk would kill the process at some later write. */
    while (error == EINTR && file >= 0) error = posix_fallocate(file, 0, (off_t)size);
    char *start = error ? NULL : mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (start == MAP_FAILED) error = errno;
    if (file >= 0) close(file);
    Mapping *mapping = error ? NULL : malloc(sizeof *mapping);
    failure = error;
    if (!mapping) {
        if (!error) munmap(start, size);
        return NULL;
    }
    madvise(start, size, MADV_DONTDUMP);
    pthread_mutex_lock(&lock);
    *mapping = (Mapping){start, size, &mappings, mappings.after};
    mappings.after = mappings.after->before = mapping;
    if (!watching) start_watching();
    pthread_mutex_unlock(&lock);
    on_disk += size;
    return mapping;
}

static void unmap(Mapping *mapping) {
    if (!mapping) return;
    pthread_mutex_lock(&lock);
    mapping->before->after = mapping->after;
    mapping->after->before = mapping->before;
    pthread_mutex_unlock(&lock);
    munmap(mapping->start, mapping->size);
    on_disk -= mapping->size;
    free(mapping);
}

/* The latest that holds from `least` to `most` bytes. */
static Mapping *take_spare(size_t least, size_t most) {
    Mapping *found = NULL;
    pthread_mutex_lock(&lock);
    for (int i = 0; i < SPARES && !found; i++)
        if (spares[i] && spares[i]->size >= least && spares[i]->size <= most) {
            found = spares[i];
            memmove(spares + i, spares + i + 1, (SPARES - 1 - i) * sizeof *spares);
            spares[SPARES - 1] = NULL;
        }
    pthread_mutex_unlock(&lock);
    return found;
}

static void keep_spare(Mapping *mapping) {
    pthread_mutex_lock(&lock);
    Mapping *oldest = spares[SPARES - 1];
    memmove(spares + 1, spares, (SPARES - 1) * sizeof *spares);
    spares[0] = mapping;
    pthread_mutex_unlock(&lock);
    unmap(oldest);
}

static void drop_spares(void) {
    for (Mapping *spare; (spare = take_spare(0, SIZE_MAX));) unmap(spare);
}

/* Arrays of fewer than `least` bytes are neither counted nor ever put in a file. */
static void *allocate(size_t least, size_t size, int zeroed) {
    if (size > SIZE_MAX / 4) return NULL;
    size_t whole = size + HEADER, counted = size < least ? 0 : size;
    size_t room = allowance + (size <= SMALL ? reserve : 0);
    Mapping *mapping = NULL;
    char *start;
    if (!counted || atomic_fetch_add(&on_heap, counted) + counted <= room) {
        if (!(start = zeroed ? calloc(whole, 1) : malloc(whole))) {
            on_heap -= counted;
            return NULL;
        }
        if (size >= HUGE_PAGES) {
            size_t skipped = 4096 - (uintptr_t)start % 4096;
            madvise(start + skipped, whole - skipped, MADV_HUGEPAGE);
        }
    } else {
        on_heap -= counted;
        counted = 0;
        if ((mapping = take_spare(whole, whole + whole / 4))) {
            if (zeroed) memset(mapping->start, 0, whole);
        } else if (!(mapping = map(whole))) {
            drop_spares();
            if (!(mapping = map(whole))) return NULL;
        }
        start = mapping->start;
    }
    *(Header *)start = (Header){size, counted, mapping};
    return start + HEADER;
}

static Header *header_of(void *array) { return (Header *)((char *)array - HEADER); }

EXPORT void *darls_malloc(void *least, size_t size) { return allocate((size_t)least, size, 0); }

EXPORT void *darls_calloc(void *least, size_t count, size_t each) {
    return each && count > SIZE_MAX / each ? NULL : allocate((size_t)least, count * each, 1);
}

EXPORT void darls_free(void *least, void *array, size_t size) {
    (void)least, (void)size;
    if (!array) return;
    Header *header = header_of(array);
    if (header->counted) on_heap -= header->counted;
    if (header->mapping) keep_spare(header->mapping);
    else free(header);
}

EXPORT void *darls_realloc(void *least, void *array, size_t size) {
    void *moved = darls_malloc(least, size);
    if (moved && array) {
        size_t held = header_of(array)->size;
        memcpy(moved, array, held < size ? held : size);
        darls_free(least, array, held);
    }
    return moved;
}

EXPORT void darls_configure(const char *path, size_t heap, size_t for_small, size_t most) {
    snprintf(folder, sizeof folder, "%s", path);
    allowance = heap, reserve = for_small, ceiling = most;
}

/* With 1 before work on arrays, and -1 after it. In between, the watching thread is awake. */
EXPORT void darls_use(int change) {
    pthread_mutex_lock(&lock);
    int left = users += change;
    pthread_cond_signal(&wanted);
    pthread_mutex_unlock(&lock);
    if (!left) drop_spares();
}

EXPORT size_t darls_on_disk(void) { return on_disk; }

/* Why the last file could not be made, as an errno; or 0. */
EXPORT int darls_failure(void) { return failure; }
