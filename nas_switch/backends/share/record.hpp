#pragma once

#include <map>

#include "nas_switch/backends/share/server.hpp"

namespace nas::share {

// What the server cannot hold of a file. Anything but a directory is a plain file there.
struct Record {
  Attributes attributes;    // `file_id` is random, and is the handle too.
  std::uint64_t stamp = 0;  // The server's, when the attributes were last known to be right.
  std::string link_target;
  bool operator==(const Record&) const = default;
};

// Whether the record can be of the file that the server shows.
bool is_same_kind(const Record& record, const Sighting& seen);

std::string encode(const Record& record);
std::optional<Record> decode_record(std::string_view line);

// Each directory on the server has the records of its files under this name. Clients see no name that starts
// like it, so unfinished uploads have such names too.
inline constexpr std::string_view attribute_file_name = ".nas-switch-attributes";
bool is_reserved(std::string_view name);

using Records = std::map<std::string, Record>;  // By name. The root's own is under ".".

std::string encode_attribute_file(const Records& records);
Result<Records> decode_attribute_file(std::string_view text);

// Empty if the directory has none.
Result<Records> read_attribute_file(Server& server, const std::string& directory);

}  // namespace nas::share
