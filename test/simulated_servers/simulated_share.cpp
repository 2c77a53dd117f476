#include "test/simulated_servers/simulated_share.hpp"

#include "nas_switch/backends/share/names.hpp"
#include "nas_switch/fs/folded.hpp"

namespace nas::test {
namespace {

using share::RemoteStat;
using Unicode = ShareQuirks::Unicode;

Result<> without_reply(const auto& reply) { return reply ? Result<>() : fail(reply.error()); }

class SimulatedShare final : public share::Server {
 public:
  SimulatedShare(SimulatedServer& server, ShareQuirks quirks) : server_(server), quirks_(quirks) {}

  share::Traits traits() const override {
    if (quirks_.is_smb) return {.writes_in_place = true, .ignores_case = true};
    return {.removes_unlisted = true};
  }

  bool can_hold(const std::string&) const override { return true; }

  Result<RemoteStat> stat(const std::string& path) override {
    TRY(const auto file, open(path));
    return stat_of(path.substr(path.rfind('/') + 1), file);
  }

  Result<std::vector<RemoteStat>> list(const std::string& path) override {
    TRY(const auto directory, open(path));
    TRY(const auto items, items_in(directory.handle));
    std::vector<RemoteStat> listing;
    for (const auto& item : items) {
      if (is_vetoed(item.name) || (quirks_.hides_dot_names && item.name.starts_with('.'))) continue;
      TRY(const auto file, follow(*item.entry));
      listing.push_back(
          stat_of(quirks_.unicode == Unicode::exact ? item.name : share::composed(item.name), file));
    }
    return listing;
  }

  Result<std::uint64_t> parent_inode(const std::string& path) override {
    if (!quirks_.is_smb) return 0;
    TRY(const auto directory, open(path));
    TRY(const auto parent, server_.run(op::Lookup{directory.handle, ".."}));
    return raw(parent.entry.attributes.file_id);
  }

  Result<op::GetSpace::Reply> space() override {
    TRY(const auto root, open(""));
    return server_.run(op::GetSpace{root.handle});
  }

  Result<std::string> read(const std::string& path, Bytes offset, Bytes length) override {
    TRY(const auto file, open(path));
    TRY(const auto reply, server_.run(op::Read{file.handle, offset, length}));
    return std::string(reply.data.view());
  }

  Result<> make_file(const std::string& path) override { return make(path, FileType::regular); }
  Result<> make_directory(const std::string& path) override { return make(path, FileType::directory); }

  // Like real servers, it has emptied the file by the time that it runs out of room.
  Result<> put(const std::string& path, Bytes size, const share::Source& source) override {
    TRY(const auto place, place_of(path));
    if (place.entry) ENSURE(server_.run(op::Remove{place.directory, place.name}));
    TRY(const auto made, server_.run(op::Make{place.directory, place.name, FileType::regular}));
    for (auto at = 0_B; at < size && !server_.faults.drops_uploads;) {
      TRY(auto piece, source(at));
      TRY(const auto written,
          server_.run(op::Write{made.entry.handle, at, Slice(std::move(piece)), Stability::file}));
      at += written.written;
    }
    return {};
  }

  Result<> rename(const std::string& from, const std::string& to) override {
    TRY(const auto source, place_of(from));
    TRY(const auto target, resolve(share_folder + to));
    return without_reply(
        server_.run(op::Rename{source.directory, source.name, target.directory, target.name}));
  }

  Result<> remove_file(const std::string& path) override {
    TRY(const auto place, place_of(path));
    if (!place.entry) return fail(Errc::not_found);
    return quirks_.is_smb ? without_reply(server_.run(op::Remove{place.directory, place.name}))
                          : remove_all(place);
  }

  Result<> remove_directory(const std::string& path) override {
    TRY(const auto place, place_of(path));
    if (!place.entry) return fail(Errc::not_found);
    if (!quirks_.is_smb || place.entry->attributes.type == FileType::symlink) return remove_all(place);
    return without_reply(server_.run(op::RemoveDirectory{place.directory, place.name}));
  }

  Result<> set_times(const std::string& path, Timestamp atime, Timestamp mtime) override {
    if (!quirks_.is_smb) return fail(Errc::not_supported);
    TRY(const auto file, open(path));
    return without_reply(server_.run(op::SetAttributes{file.handle, {.atime = atime, .mtime = mtime}}));
  }

  Result<> write(const std::string& path, Bytes offset, std::string_view data) override {
    TRY(const auto file, open(path));
    return without_reply(
        server_.run(op::Write{file.handle, offset, Slice(std::string(data)), Stability::file}));
  }

  Result<> resize(const std::string& path, Bytes size) override {
    TRY(const auto file, open(path));
    return without_reply(server_.run(op::SetAttributes{file.handle, {.size = size}}));
  }

 private:
  struct Place {
    Handle directory;
    std::string name;  // As it is, or would be, stored.
    std::optional<Entry> entry;
  };

  bool is_vetoed(const std::string& name) const { return quirks_.vetoes && name.ends_with(vetoed_ending); }

  RemoteStat stat_of(std::string name, const Entry& file) const {
    const auto& attributes = file.attributes;
    const auto stamp =
        hash_bytes(file.handle.view(), attributes.mtime.time_since_epoch().count() + attributes.size.count());
    return {std::move(name), attributes.is_directory(),
            attributes.size, attributes.mtime,
            stamp,           quirks_.is_smb ? raw(attributes.file_id) : 0};
  }

  Result<std::vector<op::List::Item>> items_in(const Handle& directory) {
    TRY(auto page, server_.run(op::List{.directory = directory, .size = 1_MiB}));
    return std::move(page.items);
  }

  Result<Place> find(const Handle& directory, const std::string& given) {
    const auto name = quirks_.unicode == Unicode::stores_composed ? share::composed(given) : given;
    if (is_vetoed(name)) return fail(Errc::not_found);
    const auto found = server_.run(op::Lookup{directory, name});
    if (found) return Place{directory, name, found->entry};
    if (!failed_with(found, Errc::not_found)) return fail(found.error());
    if (quirks_.is_smb || quirks_.ignores_case) {
      TRY(const auto items, items_in(directory));
      for (const auto& item : items) {
        if (item.name.size() == name.size() && folded(item.name) == folded(name))
          return Place{directory, item.name, item.entry};
      }
    }
    return Place{directory, name};
  }

  Result<Entry> follow(const std::optional<Entry>& entry) {
    if (!entry) return fail(Errc::not_found);
    if (entry->attributes.type != FileType::symlink) return *entry;
    TRY(const auto link, server_.run(op::ReadLink{entry->handle}));
    TRY(const auto target, resolve(link.target));
    return follow(target.entry);
  }

  // Follows every link but the last.
  Result<Place> resolve(std::string_view path) {
    TRY(auto directory, server_.run(op::GetRoot{}));
    while (true) {
      const auto end = path.find('/', 1);
      TRY(auto place, find(directory, std::string(path.substr(1, end - 1))));
      if (end == path.npos) return place;
      TRY(const auto next, follow(place.entry));
      directory = next.handle;
      path.remove_prefix(end);
    }
  }

  // Each call of the server begins with one of these two.
  Result<Place> place_of(const std::string& path) {
    ENSURE(server_.receive());
    return resolve(share_folder + path);
  }

  Result<Entry> open(const std::string& path) {
    TRY(const auto place, place_of(path));
    return follow(place.entry);
  }

  Result<> make(const std::string& path, FileType type) {
    TRY(const auto place, place_of(path));
    return without_reply(server_.run(op::Make{place.directory, place.name, type}));
  }

  Result<> remove_all(const Place& place) {
    if (!place.entry->attributes.is_directory())
      return without_reply(server_.run(op::Remove{place.directory, place.name}));
    TRY(const auto items, items_in(place.entry->handle));
    for (const auto& item : items) ENSURE(remove_all({place.entry->handle, item.name, item.entry}));
    return without_reply(server_.run(op::RemoveDirectory{place.directory, place.name}));
  }

  SimulatedServer& server_;
  ShareQuirks quirks_;
};

}  // namespace

std::unique_ptr<share::Server> connect_to_share(SimulatedServer& server, ShareQuirks quirks) {
  return std::make_unique<SimulatedShare>(server, quirks);
}

}  // namespace nas::test
