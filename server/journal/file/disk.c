#include "journal/file/disk.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "internal/container.h"

enum {
    /*
     * The kernel caches a larger write in larger pages, and would then sync one whole for each
     * edit.
     */
    PAGE_BYTES = 4096,
    /* A larger file is for one large group, whose sync gains little from zeros written before. */
    MAX_ZEROED_BYTES = 1 << 20,
};

typedef struct directory_disk {
    journal_disk base;
    int directory;
    int file; /* the one last used, or -1 */
    uint32_t number;
} directory_disk;

typedef struct file_name {
    char text[sizeof JOURNAL_FILE_PREFIX "4294967295"];
} file_name;

static file_name name_of(uint32_t number) {
    file_name name;
    snprintf(name.text, sizeof name.text, JOURNAL_FILE_PREFIX "%" PRIu32, number);
    return name;
}

static directory_disk *disk_of(journal_disk *base) {
    return CONTAINER_OF(base, directory_disk, base);
}

static void close_file(directory_disk *self) {
    if (self->file >= 0)
        close(self->file);
    self->file = -1;
}

/* Closing the last one first frees a descriptor, even if clients hold all the others. */
static int use_file(directory_disk *self, uint32_t number, int flags) {
    if (self->file >= 0 && self->number == number && !flags)
        return 0;
    close_file(self);
    self->number = number;
    self->file = openat(self->directory, name_of(number).text, O_RDWR | O_CLOEXEC | flags, 0600);
    return self->file < 0 ? errno : 0;
}

static int list_files(journal_disk *base, vx_buffer *files) {
    int directory = openat(disk_of(base)->directory, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    DIR *listing = directory < 0 ? NULL : fdopendir(directory);
    int code = listing && fsync(directory) == 0 ? 0 : errno;
    for (const struct dirent *entry; listing && !code && (errno = 0, entry = readdir(listing));) {
        const char *digits = strrchr(entry->d_name, '-');
        uint32_t number = digits ? (uint32_t)strtoul(digits + 1, NULL, 10) : 0;
        struct stat status;
        if (strcmp(entry->d_name, name_of(number).text) != 0)
            continue;
        if (fstatat(directory, entry->d_name, &status, 0) == 0)
            vx_buffer_append(files, &(disk_file){number, (uint64_t)status.st_size},
                             sizeof(disk_file));
        else
            code = errno;
    }
    code = code ? code : errno;
    if (listing)
        closedir(listing);
    else if (directory >= 0)
        close(directory);
    return code ? code : files->failed ? ENOMEM : 0;
}

static int write_file(journal_disk *base, uint32_t number, uint64_t offset, vx_slice bytes,
                      bool *began) {
    directory_disk *self = disk_of(base);
    int code = use_file(self, number, 0);
    for (size_t done = 0; code == 0 && done < bytes.size;) {
        ssize_t written =
            pwrite(self->file, bytes.data + done, bytes.size - done, (off_t)(offset + done));
        if (written < 0)
            return errno;
        done += (size_t)written;
        *began = true;
    }
    return code;
}

/* Overwriting blocks that a file has needs no change to its metadata, and so only one flush. */
static int allocate(directory_disk *self, disk_file file) {
    static const uint8_t ZEROS[PAGE_BYTES];
    struct statvfs disk;
    /* An allocation that fails takes the rest of the disk for a moment. */
    if (fstatvfs(self->directory, &disk) == 0 && disk.f_blocks &&
        file.size_bytes / disk.f_frsize > disk.f_bavail)
        return ENOSPC;
    if (file.size_bytes > MAX_ZEROED_BYTES &&
        fallocate(self->file, 0, 0, (off_t)file.size_bytes) == 0)
        return 0;
    int code = 0;
    bool began;
    for (uint64_t offset = 0; code == 0 && offset < file.size_bytes; offset += PAGE_BYTES) {
        uint64_t left_bytes = file.size_bytes - offset;
        code = write_file(&self->base, file.number, offset,
                          (vx_slice){ZEROS, left_bytes < PAGE_BYTES ? left_bytes : PAGE_BYTES},
                          &began);
    }
    return code;
}

static int create_file(journal_disk *base, disk_file file) {
    directory_disk *self = disk_of(base);
    int code = use_file(self, file.number, O_CREAT | O_TRUNC);
    if (code == 0)
        code = allocate(self, file);
    if (code == 0 && (fsync(self->file) != 0 || fsync(self->directory) != 0))
        code = errno;
    return code;
}

static int read_file(journal_disk *base, uint32_t number, uint64_t offset, uint8_t *out,
                     size_t size_bytes) {
    directory_disk *self = disk_of(base);
    int code = use_file(self, number, 0);
    for (size_t done = 0; code == 0 && done < size_bytes;) {
        ssize_t size = pread(self->file, out + done, size_bytes - done, (off_t)(offset + done));
        if (size <= 0)
            return size < 0 ? errno : EIO;
        done += (size_t)size;
    }
    return code;
}

static int sync_file(journal_disk *base, uint32_t number) {
    directory_disk *self = disk_of(base);
    int code = use_file(self, number, 0);
    return code == 0 && fdatasync(self->file) != 0 ? errno : code;
}

static int remove_file(journal_disk *base, uint32_t number) {
    directory_disk *self = disk_of(base);
    if (self->number == number)
        close_file(self);
    return unlinkat(self->directory, name_of(number).text, 0) == 0 || errno == ENOENT ? 0 : errno;
}

static void close_disk(journal_disk *base) {
    directory_disk *self = disk_of(base);
    close_file(self);
    close(self->directory);
    vx_free(self);
}

journal_disk *journal_disk_open(const char *directory, vx_error *error) {
    directory_disk *self = vx_alloc(sizeof *self);
    if (!self) {
        vx_no_memory(error);
        return NULL;
    }
    *self = (directory_disk){
        {list_files, create_file, read_file, write_file, sync_file, remove_file, close_disk},
        open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC),
        .file = -1};
    if (self->directory >= 0)
        return &self->base;
    vx_error_set(error, VX_IO, "storage_failure", "cannot open %s: %m", directory);
    vx_free(self);
    return NULL;
}
