#include "nas_switch/catalog/records.hpp"

#include <boost/json.hpp>
#include <fmt/format.h>

#include "nas_switch/base/text.hpp"

namespace nas::stored {
namespace {

namespace json = boost::json;

void fields(HandleKey& record, auto field) {
  field("secret", record.secret);
  field("installation", record.installation);
}

void fields(BackendRecord& record, auto field) {
  field("name", record.name);
  field("id", record.id);
  field("root", record.root);
  field("home", record.home);
  field("marker", record.marker);
  field("showed_handle_key", record.showed_handle_key);
  field("table", record.table);
}

void fields(Junction& record, auto field) {
  field("identity", record.identity.birth);
  field("stub", record.stub);
  field("directory", record.directory);
}

void fields(Mapping& record, auto field) {
  field("path", record.path);
  field("backend", record.backend);
  field("identity", record.identity.birth);
  field("ancestry", record.ancestry);
}

void fields(Location& record, auto field) {
  field("backend", record.backend);
  field("handle", record.handle);
}

void fields(Identity& record, auto field) { fields(record.birth, field); }

void fields(Name& record, auto field) {
  field("directory", record.directory);
  field("name", record.name);
}

void fields(KeptTimes& record, auto field) {
  field("directory", record.directory);
  field("mtime_ns", record.mtime);
  field("ctime_ns", record.ctime);
}

void fields(Intent& record, auto field) {
  field("id", record.id);
  field("backend", record.backend);
  field("decided", record.decided);
  field("held", record.held);
  field("subject", record.subject);
  field("from", record.from);
  field("to", record.to);
  field("old_name", record.old_name);
  field("old_file", record.old_file);
  field("source_table", record.source_table);
  field("target_table", record.target_table);
  field("made", record.made);
  field("ended", record.ended);
  field("kept_times", record.kept_times);
  field("site", record.site);
  field("other_sites", record.other_sites);
}

void fields(MoveRecord& record, auto field) {
  field("transfer", record.transfer);
  field("directory", record.directory);
  field("source", record.source);
  field("target", record.target);
  field("left_behind", record.left_behind);
  field("table_copied", record.table_copied);
  field("cancelled", record.cancelled);
  field("failure", record.failure);
  field("source_table", record.source_table);
  field("target_table", record.target_table);
  field("doubt", record.keep_reason);
  field("unmatched_digest", record.unmatched_digest);
  field("left_in_stub", record.left_in_stub);
  field("is_rename", record.is_rename);
  auto& report = record.report;
  field("id", report.id);
  field("path", report.path);
  field("from", report.from);
  field("to", report.to);
  field("reason", report.reason);
  field("state", report.state);
  field("source_state", report.source);
  field("partial_copy", report.partial_copy);
  field("message", report.message);
  field("notes", report.notes);
  field("files", report.files);
  field("directories", report.directories);
  field("bytes", report.bytes);
  field("files_done", report.files_done);
  field("bytes_done", report.bytes_done);
  field("bytes_sent", report.bytes_sent);
  field("started_ns", report.started);
  field("committed_ns", report.committed);
  field("ended_ns", report.ended);
  field("copy_ns", report.copy_time);
  field("verify_ns", report.verify_time);
  field("pause_ns", report.pause);
}

template <class T>
concept Optional = requires(T value) { value.has_value(); };
template <class T>
concept List = requires(T value) { value.emplace_back(); };

template <class T>
json::value to_json(T& value) {
  if constexpr (std::is_same_v<T, std::string>) {
    return json::string(value);
  } else if constexpr (std::is_same_v<T, Handle>) {
    return json::string(to_hex(value.view()));
  } else if constexpr (std::is_same_v<T, Timestamp>) {
    return value.time_since_epoch().count();
  } else if constexpr (requires { value.count(); }) {
    return value.count();
  } else if constexpr (std::is_enum_v<T>) {
    return raw(value);
  } else if constexpr (std::is_integral_v<T>) {
    return value;
  } else if constexpr (Optional<T>) {
    return value ? to_json(*value) : nullptr;
  } else if constexpr (List<T>) {
    json::array array;
    for (auto& element : value) array.push_back(to_json(element));
    return array;
  } else {
    json::object object;
    fields(value, [&](const char* name, auto& field) { object[name] = to_json(field); });
    return object;
  }
}

template <class T>
void from_json(const json::value& from, T& value) {
  if constexpr (std::is_same_v<T, std::string>) {
    value = from.as_string();
  } else if constexpr (std::is_same_v<T, Handle>) {
    value = Handle::from(from_hex(from.as_string()).value()).value();
  } else if constexpr (std::is_same_v<T, bool>) {
    value = from.as_bool();
  } else if constexpr (std::is_same_v<T, Timestamp> || std::is_same_v<T, Duration>) {
    value = T(Duration(from.to_number<std::int64_t>()));
  } else if constexpr (std::is_same_v<T, Bytes> || std::is_scalar_v<T>) {
    value = T(from.to_number<std::uint64_t>());
  } else if constexpr (Optional<T>) {
    if (!from.is_null()) from_json(from, value.emplace());
  } else if constexpr (List<T>) {
    for (const auto& element : from.as_array()) from_json(element, value.emplace_back());
  } else {
    fields(value, [&](const char* name, auto& field) {
      if (const auto* given = from.as_object().if_contains(name)) from_json(*given, field);
    });
  }
}

}  // namespace

std::string key_of(const HandleKey&) { return "handle-key/"; }
std::string key_of(const BackendRecord& record) { return fmt::format("backend/{}", raw(record.id)); }
std::string key_of(const Junction& record) {
  return "junction/" + to_hex(record.identity.birth.packed().view());
}
std::string key_of(const Mapping& record) { return "mapping/" + to_hex(record.path); }
std::string key_of(const MoveRecord& record) { return fmt::format("move/{}", raw(record.report.id)); }
std::string key_of(const Intent& record) { return fmt::format("crossing/{:x}", raw(record.id)); }

template <class Record>
std::string encode(Record record) {
  return json::serialize(to_json(record));
}

template <class Record>
Result<Record> decode(std::string_view text) {
  json::parse_options options;
  options.allow_invalid_utf8 = true;  // Names are raw bytes.
  try {
    Record record;
    from_json(json::parse(text, {}, options), record);
    return record;
  } catch (const std::exception& problem) {
    return fail(Errc::io, fmt::format("damaged record: {}", problem.what()));
  }
}

// The first release had no such name, and used a hash of the key.
std::string installation_in(std::string_view handle_key) {
  const auto record = decode<HandleKey>(handle_key);
  if (record && !record->installation.empty()) return record->installation;
  return fmt::format("{:016x}", hash_bytes(handle_key));
}

#define NAS_STORED(Record)             \
  template std::string encode(Record); \
  template Result<Record> decode(std::string_view)
NAS_STORED(HandleKey);
NAS_STORED(BackendRecord);
NAS_STORED(Junction);
NAS_STORED(Mapping);
NAS_STORED(MoveRecord);
NAS_STORED(Intent);

}  // namespace nas::stored
