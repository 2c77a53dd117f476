#pragma once

#include <atomic>
#include <filesystem>
#include <map>
#include <random>
#include <thread>

#include "tools/cli/libnfs/client.hpp"

namespace nas::test {

// An NFS client that changes a directory of its own at random, on its own thread, and retries as a hard mount
// does. It keeps its handles, and knows what each file must contain.
class Writer {
 public:
  Writer(const std::string& url, const std::string& path, std::uint64_t seed, Duration pause = {});

  // If the thread has failed, throws its error.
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

  // Sends a rename or a removal. If it had to be sent again, the error `if_repeated` is accepted, since the
  // first try may have succeeded.
  template <class Request>
  void change_name(const Request& request, Errc if_repeated);

  libnfs::Client client_;
  Handle directory_;
  std::mt19937_64 random_;
  Files files_;
  Duration pause_;  // The pause after each step.
  unsigned names_ = 0;
  std::atomic<std::uint64_t> changes_ = 0;
  std::exception_ptr failure_;
  std::atomic<bool> failed_ = false;
  std::jthread thread_;
};

}  // namespace nas::test
