// file_checker FILE STOP_FILE SEED: writes, truncates and reads FILE at random, through system calls and
// through mappings, and compares it with a copy in memory, until STOP_FILE exists. Prints how many steps it
// made.

#include <cstdio>
#include <cstring>
#include <random>
#include <stdexcept>
#include <string>

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

namespace {

constexpr std::size_t max_size = 2 << 20;
constexpr std::size_t max_length = 96 << 10;

void expect(bool good, const std::string& what) {
  if (!good) throw std::runtime_error(what + " (errno: " + std::strerror(errno) + ")");
}

class Checker {
 public:
  Checker(const char* path, unsigned seed)
      : path_(path), random_(seed), file_(open(path, O_RDWR | O_CREAT | O_EXCL, 0644)) {
    expect(file_ >= 0, "create");
    inode_ = status().st_ino;
  }

  void step() {
    const std::size_t offset = random_() % max_size, length = 1 + random_() % max_length;
    const auto choice = random_() % 16;
    if (choice < 5)
      write(offset, length);
    else if (choice < 7)
      write_mapped(offset, length);
    else if (choice < 9)
      truncate(offset);
    else if (choice < 15)
      compare(offset, length);
    else
      reopen();
  }

  void compare(std::size_t offset, std::size_t length) {
    // Otherwise the client would answer from its cache.
    expect(fsync(file_) == 0, "fsync");
    posix_fadvise(file_, 0, 0, POSIX_FADV_DONTNEED);
    std::string data(length, '\0');
    const auto count = pread(file_, data.data(), length, static_cast<off_t>(offset));
    expect(count >= 0, "read");
    data.resize(count);
    expect(data == model_.substr(std::min(offset, model_.size()), length),
           "wrong data after " + std::to_string(offset));
    const auto now = status();
    expect(static_cast<std::size_t>(now.st_size) == model_.size(), "wrong size");
    expect(now.st_ino == inode_, "the inode number has changed");
  }

 private:
  struct stat status() const {
    struct stat result{};
    expect(fstat(file_, &result) == 0, "stat");
    return result;
  }

  const char* fill_model(std::size_t offset, std::size_t length) {
    model_.resize(std::max(model_.size(), offset + length));
    const auto start = random_();
    for (std::size_t at = 0; at < length; ++at)
      model_[offset + at] = static_cast<char>(start + at + at / 251);
    return &model_[offset];
  }

  void write(std::size_t offset, std::size_t length) {
    const auto count = pwrite(file_, fill_model(offset, length), length, static_cast<off_t>(offset));
    expect(count == static_cast<ssize_t>(length), "write");
  }

  void write_mapped(std::size_t offset, std::size_t length) {
    const std::size_t end = offset + length;
    if (end > model_.size()) truncate(end);
    void* mapping = mmap(nullptr, end, PROT_READ | PROT_WRITE, MAP_SHARED, file_, 0);
    expect(mapping != MAP_FAILED, "mmap");
    std::memcpy(static_cast<char*>(mapping) + offset, fill_model(offset, length), length);
    expect(msync(mapping, end, MS_SYNC) == 0 && munmap(mapping, end) == 0, "msync");
  }

  void truncate(std::size_t size) {
    expect(ftruncate(file_, static_cast<off_t>(size)) == 0, "truncate");
    model_.resize(size);
  }

  void reopen() {
    expect(close(file_) == 0, "close");
    file_ = open(path_, O_RDWR);
    expect(file_ >= 0, "open");
  }

  const char* path_;
  std::mt19937 random_;
  int file_;
  ino_t inode_ = 0;
  std::string model_;
};

}  // namespace

int main(int count, char** arguments) {
  if (count != 4) return std::fputs("usage: file_checker FILE STOP_FILE SEED\n", stderr), 2;
  unsigned long steps = 0;
  try {
    Checker checker(arguments[1], std::stoul(arguments[3]));
    for (; access(arguments[2], F_OK) != 0; ++steps) checker.step();
    checker.compare(0, max_size + max_length);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "step %lu: %s\n", steps, error.what());
    return 1;
  }
  std::printf("%lu\n", steps);
}
