/* Runs a function over chunks of rows, on OpenMP's threads where the build has them. */
#ifndef CMP_THREADS_H
#define CMP_THREADS_H

#include <stddef.h>

#ifdef _OPENMP
#include <omp.h>
#ifndef _WIN32
#include <pthread.h>
#endif
#endif

enum { CHUNK = 256 };

typedef void (*ChunkFunction)(void *job, ptrdiff_t start, ptrdiff_t stop);

/* A forked child inherits OpenMP's record of its threads but not the threads, and would wait
 * for them for ever. So it works alone. */
static int forked = 0;
static void note_fork(void) { forked = 1; }

static void watch_for_fork(void)
{
#if defined(_OPENMP) && !defined(_WIN32)
    pthread_atfork(NULL, NULL, note_fork);
#else
    (void)note_fork;
#endif
}

static inline int available_threads(void)
{
#ifdef _OPENMP
    return forked ? 1 : omp_get_max_threads();
#else
    return 1;
#endif
}

static inline void set_threads(int count)
{
#ifdef _OPENMP
    omp_set_num_threads(count);
#else
    (void)count;
#endif
}

static void run_chunks(ChunkFunction work, void *job, ptrdiff_t start, ptrdiff_t stop)
{
    ptrdiff_t first;
#ifdef _OPENMP
    /* Waking a thread costs about as much as a few thousand quick rows. */
    ptrdiff_t worthwhile = (stop - start) / (8 * CHUNK);
    int threads = worthwhile < available_threads() ? (int)worthwhile : available_threads();
    if (threads > 1) {
#pragma omp parallel for schedule(dynamic, 4) num_threads(threads)
        for (first = start; first < stop; first += CHUNK)
            work(job, first, first + CHUNK < stop ? first + CHUNK : stop);
        return;
    }
#endif
    for (first = start; first < stop; first += CHUNK)
        work(job, first, first + CHUNK < stop ? first + CHUNK : stop);
}

#endif
