// A file that is written under a temporary name beside its own, and takes that name only when it is whole.
#pragma once

#include <cstdio>
#include <string>
#include <string_view>

namespace petscsketch::io {

// Throws io::Error, except from Write(). Unless it is committed, the temporary file goes with the object.
class PendingFile {
public:
  explicit PendingFile(std::string path);
  PendingFile(const PendingFile &) = delete;
  PendingFile &operator=(const PendingFile &) = delete;
  ~PendingFile();

  // A failure is kept for Close(), so that the writer can go on taking what other ranks send.
  void Write(std::string_view data) noexcept;
  // Returns once the contents are on the disk.
  void Close();
  void Commit();

private:
  std::string path_;
  std::string temporary_;
  std::FILE *file_ = nullptr;
  int error_ = 0;
};

} // namespace petscsketch::io
