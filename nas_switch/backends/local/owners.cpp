#include "nas_switch/backends/local/owners.hpp"

#include <sstream>

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>

#include "nas_switch/base/text.hpp"

namespace nas::local {
namespace {

constexpr const char* attribute_name = "user.rsync.%stat";

// A record file always has this size, so that one write replaces it.
constexpr std::size_t record_size = 48;

// "MODE MAJOR,MINOR UID:GID", with the mode in octal and including the type.
std::string encode(FileType type, Ownership ownership) {
  return fmt::format("{:o} 0,0 {}:{}", type_bits(type) | ownership.mode, raw(ownership.uid),
                     raw(ownership.gid));
}

std::optional<Ownership> decode(FileType type, const std::string& record) {
  std::istringstream fields(record);
  std::uint32_t mode = 0, uid = 0, gid = 0;
  std::string device;
  char colon = 0;
  fields >> std::oct >> mode >> device >> std::dec >> uid >> colon >> gid;
  if (!fields || colon != ':' || (mode & S_IFMT) != type_bits(type)) return std::nullopt;
  return Ownership{Uid{uid}, Gid{gid}, mode & 07777};
}

bool can_have_attribute(const Node& node) {
  return node.is(FileType::regular) || node.is(FileType::directory);
}

Result<> set_mode(const Node& node, Mode mode) {
  if (node.is(FileType::symlink)) return {};
  return checked(chmod(node.descriptor.path().c_str(), mode));
}

Result<> set_owner(const Node& node, uid_t uid, gid_t gid) {
  return checked(fchownat(node.descriptor.number(), "", uid, gid, AT_EMPTY_PATH));
}

// No client may make a program that runs as the switch's user.
Mode mode_on_disk(const Node& node, Mode mode) {
  return node.is(FileType::directory) ? mode | S_IRWXU
                                      : (mode & ~Mode{S_ISUID | S_ISGID}) | S_IRUSR | S_IWUSR;
}

Result<> sync_folder(const std::filesystem::path& folder) {
  TRY(const auto opened, Descriptor::own(open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC)));
  return checked(fsync(opened.number()));
}

Result<> make_folder(const std::filesystem::path& folder) {
  if (access(folder.c_str(), F_OK) == 0) return {};
  ENSURE(make_folder(folder.parent_path()));
  if (mkdir(folder.c_str(), S_IRWXU) != 0 && errno != EEXIST) return system_failure();
  return sync_folder(folder.parent_path());
}

}  // namespace

Owners::Owners(const std::filesystem::path& state_folder)
    : process_(Uid{geteuid()}), state_folder_(state_folder.empty() ? state_folder : absolute(state_folder)) {}

bool Owners::is_record(std::string_view attribute) const {
  return !privileged() && attribute == attribute_name;
}

std::filesystem::path Owners::file_for(const Node& node) const {
  return state_folder_ / to_hex(node.handle.view());
}

Result<std::optional<std::string>> Owners::read_record(const Node& node) const {
  if (can_have_attribute(node)) {
    auto record = node.descriptor.extended_attribute(attribute_name);
    if (failed_with(record, Errc::access_denied)) return std::nullopt;  // A recorded file is readable.
    if (!failed_with(record, Errc::not_supported)) return record;
  }
  if (state_folder_.empty()) return std::nullopt;
  const auto file = Descriptor::own(open(file_for(node).c_str(), O_RDONLY | O_CLOEXEC));
  if (failed_with(file, Errc::not_found)) return std::nullopt;
  if (!file) return fail(file.error());
  std::string record(record_size, ' ');
  ENSURE(checked(read(file->number(), record.data(), record.size())));
  return record;
}

Result<> Owners::write_record(const Node& node, const std::string& record) const {
  if (can_have_attribute(node)) {
    auto written = node.descriptor.set_extended_attribute(attribute_name, record);
    if (!failed_with(written, Errc::not_supported)) return written;
  }
  ENSURE(write_record_file(node, record));
  return set_owner(node, -1, -1);  // Only renews the ctime.
}

Result<> Owners::write_record_file(const Node& node, const std::string& record) const {
  if (state_folder_.empty()) return record.empty() ? Result<>() : fail(Errc::not_permitted);
  if (record.empty()) {
    if (unlink(file_for(node).c_str()) != 0) return errno == ENOENT ? Result<>() : system_failure();
  } else {
    ENSURE(make_folder(state_folder_));
    TRY(const auto file,
        Descriptor::own(open(file_for(node).c_str(), O_WRONLY | O_CREAT | O_SYNC | O_CLOEXEC, 0600)));
    ENSURE(checked(write(file.number(), fmt::format("{:{}}", record, record_size).data(), record_size)));
  }
  return sync_folder(state_folder_);
}

Result<> Owners::apply(Node& node, Wait wait) {
  // Whoever owns a file can write any record into it, so only our own files are believed.
  if (privileged() || !controls(node)) return {};
  TRY(const auto recorded, records_.get(node, wait, [&]() -> Result<std::optional<Ownership>> {
    TRY(const auto record, read_record(node));
    return record ? decode(node.attributes.type, *record) : std::nullopt;
  }));
  if (recorded) {
    node.attributes.uid = recorded->uid;
    node.attributes.gid = recorded->gid;
    node.attributes.mode = recorded->mode;
  }
  return {};
}

Result<> Owners::store(const Node& node, Ownership ownership) const {
  if (!controls(node)) return fail(Errc::not_permitted);
  if (node.is(FileType::symlink)) ownership.mode = node.on_disk.mode;
  if (privileged()) {
    if (ownership.uid != node.on_disk.uid || ownership.gid != node.on_disk.gid) {
      ENSURE(set_owner(node, raw(ownership.uid), raw(ownership.gid)));
    }
    return set_mode(node, ownership.mode);
  }
  const Ownership on_disk{node.on_disk.uid, node.on_disk.gid, mode_on_disk(node, ownership.mode)};
  if (!(node.on_disk.mode & S_IWUSR)) ENSURE(set_mode(node, node.on_disk.mode | S_IWUSR));
  ENSURE(write_record(node, ownership == on_disk ? "" : encode(node.attributes.type, ownership)));
  return set_mode(node, on_disk.mode);
}

Result<> Owners::unlock(const Node& node, Mode bits) const {
  if (privileged() || !controls(node) || (node.on_disk.mode & bits) == bits) return {};
  return store(node, node.ownership());
}

void Owners::forget(const Node& node) const {
  if (!privileged() && !state_folder_.empty()) unlink(file_for(node).c_str());
}

}  // namespace nas::local
