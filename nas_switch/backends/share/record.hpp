#pragma once

#include <map>

#include "nas_switch/backends/share/server.hpp"

namespace nas::share {

// What the switch stores about a file because the server cannot. On the server, everything but a directory is
// a plain file.
struct Record {
  Attributes attributes;    // `file_id` is random, and is the handle too.
  std::uint64_t stamp = 0;  // RemoteStat::stamp when the attributes were last known to be right.
  std::string link_target;
  bool operator==(const Record&) const = default;
};

// Whether the record can be of the file that the server shows.
bool is_same_kind(const Record& record, const RemoteStat& seen);

std::string encode(const Record& record);
std::optional<Record> decode_record(std::string_view line);

// The attribute file: each directory on the server holds the records of its files under this name. Clients
// see no name that starts with it, so the switch's other files start with it too.
inline constexpr std::string_view attribute_file_name = ".nas-switch-attributes";
bool is_reserved(std::string_view name);

using Records = std::map<std::string, Record>;  // By name. The root's own is under ".".

std::string encode_attribute_file(const Records& records);
Result<Records> decode_attribute_file(std::string_view text);

// Empty if the directory has none.
Result<Records> read_attribute_file(Server& server, const std::string& directory);

}  // namespace nas::share
