// A new file under a temporary name, which takes the place of another only when it is whole. It is all inline, because the program
// uses it too and the library exports none of its insides.
#pragma once

#include <array>
#include <cerrno>
#include <climits>
#include <cstdio>
#include <cstring>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>
#include <utility>

namespace petscsketch {

// Each step gives null, or the reason for its failure. Unless it is committed, the temporary file goes with the object.
class Replacement {
public:
  static constexpr char not_regular[] = "it exists and is not a regular file";

  Replacement() = default;
  Replacement(const Replacement &) = delete;
  Replacement &operator=(const Replacement &) = delete;
  ~Replacement()
  {
    if (descriptor_ >= 0) close(descriptor_);
    if (exists_) unlink(temporary_.data());
  }

  int descriptor() const { return descriptor_; }

  // The new file gets the permissions of the old one. path must outlive the object.
  const char *Create(const char *path)
  {
    struct stat old {};
    const bool replaces = stat(path, &old) == 0;
    if (replaces && !S_ISREG(old.st_mode)) return not_regular;
    path_ = path;
    for (int attempt = 0; !exists_; ++attempt) {
      (void)std::snprintf(temporary_.data(), temporary_.size(), "%s.%ld-%d.tmp", path, long(getpid()), attempt);
      descriptor_ = open(temporary_.data(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, replaces ? old.st_mode & 0777 : 0666);
      exists_ = descriptor_ >= 0;
      if (!exists_ && (errno != EEXIST || attempt == 1000)) return std::strerror(errno);
    }
    // The umask may have taken some away.
    if (replaces) (void)fchmod(descriptor_, old.st_mode & 0777);
    return nullptr;
  }

  // Returns once the contents are on the disk. Some file systems cannot synchronize, and say so with EINVAL.
  const char *Close()
  {
    const bool ok = (fsync(descriptor_) == 0 || errno == EINVAL) && close(std::exchange(descriptor_, -1)) == 0;
    return ok ? nullptr : std::strerror(errno);
  }

  const char *Commit()
  {
    exists_ = std::rename(temporary_.data(), path_) != 0;
    return exists_ ? std::strerror(errno) : nullptr;
  }

private:
  const char *path_ = nullptr;
  std::array<char, PATH_MAX + 64> temporary_{};
  int descriptor_ = -1;
  bool exists_ = false;
};

} // namespace petscsketch
