#pragma once

#include "nas_switch/fs/file_system.hpp"

// Common operations that take several requests.

namespace nas {

struct PathEntry {
  std::string path;
  Entry entry;
};

// Walks a path from the root, without following symlinks.
Async<Entry> look_up_path(FileSystem& files, Caller caller, std::string path);

// Nothing if there is no such name.
Async<std::optional<Entry>> look_up(FileSystem& files, Caller caller, Handle directory, std::string name);

// Reads a directory page by page. Every item has its entry; names that vanish meanwhile are left out.
class DirectoryReader {
 public:
  DirectoryReader(FileSystem& files, Caller caller, const Handle& directory)
      : files_(files), caller_(std::move(caller)), request_{.directory = directory} {}

  bool done() const { return done_; }
  Async<std::vector<op::List::Item>> next_page();
  // Like next_page, but looks nothing up, so an item has an entry only if the server has sent one.
  Async<std::vector<op::List::Item>> next_names();
  void go_back_to(Cookie after) { request_.after = after; }

 private:
  FileSystem& files_;
  Caller caller_;
  op::List request_;
  bool done_ = false;
};

Async<std::vector<op::List::Item>> list_all(FileSystem& files, Caller caller, Handle directory);

// Like list_all, but returns every name that existed throughout the listing. That matters on a server whose
// cookies are positions, which skips names when others are removed. A name may come twice. Errc::bad_cookie
// if the directory changes too fast for this.
Async<std::vector<op::List::Item>> list_without_gaps(FileSystem& files, Caller caller, Handle directory);

// Repeats short reads, so that the result is short only at the end of the file.
Async<Slice> read_fully(FileSystem& files, Caller caller, op::Read request);

// Repeats short writes. Fails with Errc::unavailable if the verifier changes between the parts of an unstable
// write.
Async<WriteVerifier> write_fully(FileSystem& files, Caller caller, op::Write request);

// Removes a name and all below it. A name that is already gone is no error.
Async<> remove_tree(FileSystem& files, Caller caller, Handle directory, std::string name);

}  // namespace nas
