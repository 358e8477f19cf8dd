#include "io/pending_file.hpp"

#include "io/formats/bytes.hpp"

#include <cerrno>
#include <cstring>
#include <filesystem>
#include <unistd.h>

namespace petscsketch::io {
namespace {

namespace fs = std::filesystem;

[[noreturn]] void RefuseWriting(int error)
{
  Refuse("cannot write it: ", std::strerror(error));
}

} // namespace

PendingFile::PendingFile(std::string path) : path_(std::move(path))
{
  std::error_code ignored;
  const fs::file_status old = fs::status(path_, ignored);
  if (fs::exists(old)) {
    // The rename would replace a device, a link or a read-only file without complaint.
    if (!fs::is_regular_file(old)) Refuse("cannot write it: it exists and is not a regular file");
    if (access(path_.c_str(), W_OK) != 0) RefuseWriting(errno);
    path_ = fs::canonical(path_);
  }
  for (int attempt = 0; !file_; ++attempt) {
    temporary_ = Join(path_, ".", getpid(), "-", attempt, ".tmp");
    file_ = std::fopen(temporary_.c_str(), "wbx");
    if (!file_ && (errno != EEXIST || attempt == 100)) RefuseWriting(errno);
  }
  if (fs::exists(old)) fs::permissions(temporary_, old.permissions(), ignored);
}

PendingFile::~PendingFile()
{
  if (file_) (void)std::fclose(file_);
  if (!temporary_.empty()) (void)std::remove(temporary_.c_str());
}

void PendingFile::Write(std::string_view data) noexcept
{
  if (error_ == 0 && std::fwrite(data.data(), 1, data.size(), file_) != data.size()) error_ = errno;
}

void PendingFile::Close()
{
  // Some file systems cannot synchronize, and say so with EINVAL.
  if (error_ == 0 && (std::fflush(file_) != 0 || (fsync(fileno(file_)) != 0 && errno != EINVAL))) error_ = errno;
  if (std::fclose(file_) != 0 && error_ == 0) error_ = errno;
  file_ = nullptr;
  if (error_ != 0) RefuseWriting(error_);
}

void PendingFile::Commit()
{
  if (std::rename(temporary_.c_str(), path_.c_str()) != 0) RefuseWriting(errno);
  temporary_.clear();
}

} // namespace petscsketch::io
