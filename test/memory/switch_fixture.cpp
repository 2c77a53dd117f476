#include "test/memory/switch_fixture.hpp"

#include "nas_switch/fs/operations.hpp"
#include "nas_switch/fs/paths.hpp"

namespace nas::test {
namespace {

std::string parent_of(const std::string& path) { return path.substr(0, path.rfind('/') + 1); }
std::string name_of(const std::string& path) { return path.substr(path.rfind('/') + 1); }

}  // namespace

bool Tree::has(const std::string& path) {
  return loop_.run(look_up_path(files_, Caller::root(), path)).has_value();
}

Entry Tree::entry(const std::string& path) { return loop_.must(look_up_path(files_, Caller::root(), path)); }

std::set<std::string> Tree::names(const std::string& path) {
  std::set<std::string> names;
  for (const auto& item : loop_.must(list_all(files_, Caller::root(), handle(path)))) names.insert(item.name);
  return names;
}

std::string Tree::read(const std::string& path) {
  const auto file = entry(path);
  return std::string(
      loop_.must(read_fully(files_, Caller::root(), {file.handle, 0_B, file.attributes.size})).view());
}

Handle Tree::make_directory(const std::string& path) {
  auto directory = call(op::GetRoot{});
  for (const auto names = split_path(path).value(); const auto& name : names) {
    const auto found = attempt(op::Lookup{directory, name});
    directory =
        (found ? found->entry
               : call(op::Make{.directory = directory, .name = name, .attributes = {.mode = 0755}}).entry)
            .handle;
  }
  return directory;
}

Handle Tree::write(const std::string& path, std::string bytes, Bytes offset) {
  const auto file =
      call(op::Create{make_directory(parent_of(path)), name_of(path), op::Create::How::unchecked})
          .entry.handle;
  if (!bytes.empty())
    loop_.must(write_fully(files_, Caller::root(), {file, offset, Slice(std::move(bytes)), Stability::file}));
  return file;
}

op::Rename Tree::renaming(const std::string& from, const std::string& to) {
  return {handle(parent_of(from)), name_of(from), handle(parent_of(to)), name_of(to)};
}

MoveReport SwitchFixture::move(const std::string& path, const std::string& to) {
  auto report = try_move(path, to);
  if (report.state != MoveState::done) throw std::runtime_error("the move failed: " + report.message);
  return report;
}

void SwitchFixture::run_until(const std::function<bool(const Step&)>& matches, Fault then) {
  Signal reached;
  bool seen = false;
  real.on_step = [&](const Step& step) {
    if (seen || !matches(step)) return Fault::none;
    seen = true;
    reached.notify_all();
    return then;
  };
  loop.run(reached.wait_for(loop.clock(), std::chrono::hours(1)));
  real.on_step = {};
  if (!seen) throw std::runtime_error("the awaited step never came");
}

}  // namespace nas::test
