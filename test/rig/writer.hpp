#pragma once

#include <atomic>
#include <filesystem>
#include <map>
#include <random>
#include <thread>

#include "tools/cli/libnfs/client.hpp"

namespace nas::test {

// Changes a directory of its own at random, on its own thread, as a client with a hard mount does. It looks
// nothing up twice, and knows what each of its handles must show.
class Writer {
 public:
  Writer(const std::string& url, const std::string& path, std::uint64_t seed, Duration pause = {});

  // Throws what went wrong, if anything has.
  void check() const;

  // Ends the thread, and compares every file with what was acknowledged.
  void finish();
  void compare_with_disk(const std::filesystem::path& folder) const;

  std::uint64_t changes() const { return changes_; }

 private:
  struct File {
    Entry entry;
    std::string content;
  };
  using Files = std::map<std::string, File>;

  void run(const std::stop_token& stop);
  void step();
  void create();
  void write(File& file, Stability stability);
  void truncate(File& file);
  void rename(Files::iterator file);
  void remove(Files::iterator file);
  void compare(const std::string& name, const File& file);

  // A change that was sent again may find that it has been made, and then fails with `if_repeated`.
  template <class Request>
  void change_name(const Request& request, Errc if_repeated);

  libnfs::Client client_;
  Handle directory_;
  std::mt19937_64 random_;
  Files files_;
  Duration pause_;  // After each step.
  unsigned names_ = 0;
  std::atomic<std::uint64_t> changes_ = 0;
  std::exception_ptr failure_;
  std::atomic<bool> failed_ = false;
  std::jthread thread_;
};

}  // namespace nas::test
