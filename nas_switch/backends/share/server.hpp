#pragma once

#include <functional>
#include <vector>

#include "nas_switch/base/result.hpp"
#include "nas_switch/fs/requests.hpp"

namespace nas::share {

// What a server tells about one file.
struct RemoteStat {
  std::string name;
  bool is_directory = false;
  Bytes size;
  Timestamp mtime;
  std::uint64_t stamp = 0;  // Differs when the content does.
  std::uint64_t inode =
      0;  // The server's number for the file, or for what a link leads to; zero if it has none.
};

// What is known of a server without trying it. It may grow once the server has answered.
struct Traits {
  bool writes_in_place = false;
  bool ignores_case = false;         // If not, it is found out by trying.
  bool hides_dot_names = false;      // Listings leave out names that start with a dot. Likewise found out.
  bool shows_no_links = false;       // No listing shows a symbolic link as the directory that it leads to.
  bool removes_unlisted = false;     // Removing a directory also deletes what its listing leaves out.
  bool may_remove_unlisted = false;  // It does if it is set up so, which cannot be found out.
};

// Returns a piece of a file's data that starts at `offset`. It may have any length but zero.
using Source = std::function<Result<std::string>(Bytes offset)>;

// A connection to a server that addresses files by path. The root is "", and other paths start with a slash.
// Calls block, and come from one thread at a time. Errc::unavailable means that the server cannot be reached,
// and carries the cause and the remedy. Any other error is the server's answer, such as Errc::locked for a
// file that somebody has open.
class Server {
 public:
  virtual ~Server() = default;

  virtual Traits traits() const = 0;
  // Asked only of UTF-8 without control characters.
  virtual bool can_hold(const std::string& name) const = 0;
  // Whether a listed name looks like one that the server makes up for a name that it cannot show.
  virtual bool is_mangled(const std::string&) const { return false; }

  // A root that is missing is Errc::unavailable.
  virtual Result<RemoteStat> stat(const std::string& path) = 0;
  virtual Result<std::vector<RemoteStat>> list(const std::string& path) = 0;
  // The inode of ".." in a directory, which for a link is its target's parent. Zero if the server does not
  // tell.
  virtual Result<std::uint64_t> parent_inode(const std::string&) { return 0; }
  // Whether what is shown as a directory is a symbolic link. Nothing if the server does not tell.
  virtual Result<std::optional<bool>> is_link(const std::string&) { return std::nullopt; }
  virtual Result<op::GetSpace::Reply> space() = 0;

  // Short only at the end of the file.
  virtual Result<std::string> read(const std::string& path, Bytes offset, Bytes length) = 0;

  // These fail if the name is taken.
  virtual Result<> make_file(const std::string& path) = 0;
  virtual Result<> make_directory(const std::string& path) = 0;

  // These replace a file.
  virtual Result<> put(const std::string& path, Bytes size, const Source& source) = 0;
  // The same, and asks the server to give the file that time.
  virtual Result<> put_with_mtime(const std::string& path, Bytes size, const Source& source,
                                  Timestamp /*mtime*/) {
    return put(path, size, source);
  }
  virtual Result<> rename(const std::string& from, const std::string& to) = 0;

  // The caller has made sure that it is no directory, which WebDAV would delete with all that it holds.
  virtual Result<> remove_file(const std::string& path) = 0;
  // The caller has made sure that its listing is empty.
  virtual Result<> remove_directory(const std::string& path) = 0;

  // Errc::locked if somebody holds a lock that would keep the file from being replaced.
  virtual Result<> require_unlocked(const std::string&) { return {}; }

  virtual Result<> set_times(const std::string&, Timestamp /*atime*/, Timestamp /*mtime*/) {
    return fail(Errc::not_supported);
  }

  // Only with Traits::writes_in_place.
  virtual Result<> write(const std::string&, Bytes, std::string_view) { return fail(Errc::not_supported); }
  virtual Result<> resize(const std::string&, Bytes) { return fail(Errc::not_supported); }
};

// Nothing if the server has no such file.
inline Result<std::optional<RemoteStat>> stat_if_exists(Server& server, const std::string& path) {
  auto seen = server.stat(path);
  if (failed_with(seen, Errc::not_found) || failed_with(seen, Errc::not_directory)) return std::nullopt;
  if (!seen) return fail(seen.error());
  return std::move(*seen);
}

}  // namespace nas::share
