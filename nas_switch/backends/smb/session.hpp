#pragma once

#include <cstdint>
#include <string>
#include <vector>

// The interface between the program and the SMB module, which it loads at run time. A change to its binary
// form needs a new `entry_name`.

namespace nas::smb {

struct SessionSettings {
  std::uint16_t port = 0;
  std::string user;  // Empty for a guest.
  std::string password;
  std::string domain;
  int timeout_ms = 0;
};

struct Status {
  std::string name;
  bool is_directory = false;
  std::uint64_t size = 0;
  std::int64_t mtime_ns = 0;
  std::uint64_t inode = 0;
};

// Files are named by encoded smb:// URLs. Each call blocks, and returns 0 or an errno. The library has global
// state, so the process must make one call at a time, on whichever session.
class Session {
 public:
  enum class Open : std::uint8_t { existing, create, replace };

  virtual ~Session() = default;
  virtual int stat(const std::string& url, Status& status) = 0;
  virtual int list(const std::string& url, std::vector<Status>& entries) = 0;
  virtual int space(const std::string& url, std::uint64_t& total, std::uint64_t& available) = 0;
  // Fills `data`, or shortens it.
  virtual int read(const std::string& url, std::uint64_t offset, std::string& data) = 0;
  virtual int write(const std::string& url, Open how, std::uint64_t offset, std::string_view data) = 0;
  virtual int resize(const std::string& url, std::uint64_t size) = 0;
  virtual int set_times(const std::string& url, std::int64_t atime_us, std::int64_t mtime_us) = 0;
  virtual int make_directory(const std::string& url) = 0;
  virtual int rename(const std::string& from, const std::string& to) = 0;
  virtual int remove_file(const std::string& url) = 0;
  virtual int remove_directory(const std::string& url) = 0;
};

// The caller owns the session. Null if the library cannot start.
using OpenSession = Session*(const SessionSettings&);
inline constexpr const char* entry_name = "nas_smb_open_session_2";

}  // namespace nas::smb
