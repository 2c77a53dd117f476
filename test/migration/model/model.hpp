#pragma once

#include <list>

#include "test/memory/simulated_switch.hpp"

namespace nas::test {

// What clients should see: a single plain file server, and what they have been told about its files.
// Its own handles name the files. Clients lock the files of an operation, so that the order in which
// operations end is an order in which they could have happened.
class Model {
 public:
  struct File {
    Handle real;  // The switch's handle.
    FileType type = FileType::directory;
    FileId id{};
    std::optional<std::pair<Timestamp, Timestamp>> times;  // Mtime and ctime, as seen since its last change.
    bool locked = false;
  };

  // Names that a listing in progress may show any number of times.
  struct Listing {
    Handle directory;
    std::set<std::string> changed;
  };

  Model(Clock& clock, std::uint64_t seed) : plain(clock), random_(seed) {}

  MemoryFileSystem plain;
  std::map<Handle, File> files;
  std::vector<Handle> removed;  // The switch's handles.
  std::list<Listing> listings;
  std::vector<std::string> violations;
  // A server has answered with an I/O error, after which the switch may refuse more.
  bool had_io_error = false;
  std::uint64_t state_folder_failures = 0;

  std::uint64_t below(std::uint64_t limit) { return random_() % limit; }
  bool one_in(std::uint64_t odds) { return below(odds) == 0; }

  std::optional<Handle> pick(std::optional<FileType> type = {});
  std::string pick_name(const Handle& directory, bool existing);
  std::optional<Handle> child(const Handle& directory, const std::string& name);
  std::set<std::string> names_in(const Handle& directory);
  std::string path_of(Handle directory);

  void learn(const Handle& file, const Entry& real);
  void record_name_change(const Handle& directory, const std::string& name);
  void forget_if_gone(const Handle& file);

  void expect(bool holds, std::string_view what);
  void compare(const Handle& file, const Attributes& real);

 private:
  std::mt19937_64 random_;
  std::set<FileId> ids_;
};

}  // namespace nas::test
