#include "nas_switch/backends/share/record.hpp"

#include <sstream>

#include <fmt/format.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/folded.hpp"
#include "nas_switch/limits/shares.hpp"

namespace nas::share {
namespace {

constexpr std::string_view heading = "nas-switch attributes 1\n";
constexpr std::string_view ending = "end\n";  // Tells a whole file from one that was cut short.

}  // namespace

bool is_same_kind(const Record& record, const RemoteStat& seen) {
  if (record.attributes.is_directory() || seen.is_directory)
    return record.attributes.is_directory() == seen.is_directory;
  return record.attributes.type == FileType::regular || seen.size == 0_B;
}

std::string encode(const Record& record) {
  const auto& file = record.attributes;
  return fmt::format("{} {} {} {} {} {} {} {} {} {} {} {} >{}", raw(file.file_id), unsigned{raw(file.type)},
                     file.mode, raw(file.uid), raw(file.gid), file.size.count(), file.device.major_number,
                     file.device.minor_number, file.atime.time_since_epoch().count(),
                     file.mtime.time_since_epoch().count(), file.ctime.time_since_epoch().count(),
                     record.stamp, to_hex(record.link_target));
}

std::optional<Record> decode_record(std::string_view line) {
  std::istringstream input{std::string(line)};
  Record record;
  auto& file = record.attributes;
  std::uint64_t id = 0, size = 0;
  std::uint32_t type = 0, uid = 0, gid = 0;
  std::int64_t atime = 0, mtime = 0, ctime = 0;
  std::string target;
  input >> id >> type >> file.mode >> uid >> gid >> size >> file.device.major_number >>
      file.device.minor_number >> atime >> mtime >> ctime >> record.stamp >> target;
  if (!input || !target.starts_with('>') || id == 0 || type > raw(FileType::fifo) || file.mode > 07777)
    return std::nullopt;
  const auto link_target = from_hex(target.substr(1));
  if (!link_target) return std::nullopt;
  record.link_target = *link_target;
  file.file_id = FileId{id};
  file.type = static_cast<FileType>(type);
  file.uid = Uid{uid};
  file.gid = Gid{gid};
  file.size = file.used = Bytes(size);
  file.atime = Timestamp(Duration(atime));
  file.mtime = Timestamp(Duration(mtime));
  file.ctime = Timestamp(Duration(ctime));
  return record;
}

bool is_reserved(std::string_view name) { return folded(name).starts_with(attribute_file_name); }

std::string encode_attribute_file(const Records& records) {
  std::string text(heading);
  for (const auto& [name, record] : records) text += fmt::format("{} {}\n", to_hex(name), encode(record));
  return text.append(ending);
}

Result<Records> decode_attribute_file(std::string_view text) {
  const auto unreadable = fail(Errc::io,
                               "is damaged or of a later release; restore it, or delete it to give "
                               "the files beside it the default owner");
  if (!text.starts_with(heading)) return unreadable;
  text.remove_prefix(heading.size());
  Records records;
  while (text != ending) {
    const auto end = text.find('\n');
    const auto space = text.find(' ');
    if (end == text.npos || space > end) return unreadable;
    const auto name = from_hex(text.substr(0, space));
    const auto record = decode_record(text.substr(space, end - space));
    if (!name || !record) return unreadable;
    records[*name] = *record;
    text.remove_prefix(end + 1);
  }
  return records;
}

Result<Records> read_attribute_file(Server& server, const std::string& directory) {
  const auto path = fmt::format("{}/{}", directory, attribute_file_name);
  TRY(const auto seen, stat_if_exists(server, path));
  if (!seen) return Records();
  TRY(const auto text, server.read(path, 0_B, std::clamp(seen->size, 1_B, limits::max_share_listing)));
  auto records = decode_attribute_file(text);
  if (!records) return fail(records.error(), printable(path));
  return records;
}

}  // namespace nas::share
