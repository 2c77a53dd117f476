#include "nas_switch/backends/share/behaviour_probe.hpp"

#include <fmt/format.h>

#include "nas_switch/backends/share/names.hpp"
#include "nas_switch/limits/shares.hpp"

namespace nas::share {
namespace {

// The index has them as bits, in this order.
constexpr std::array stored{&Behaviour::probed,         &Behaviour::hides_dot_names,
                            &Behaviour::ignores_case,   &Behaviour::ignores_form,
                            &Behaviour::loses_composed, &Behaviour::loses_decomposed,
                            &Behaviour::refuses_renames};

std::string probe_name(std::string_view ending) {
  return fmt::format("{}-{}", reserved_name(ReservedName::probe), ending);
}

}  // namespace

BehaviourProbe::BehaviourProbe(const Clock& clock, Server& server, Index& index)
    : clock_(clock), server_(server), index_(index) {
  const auto bits = index_.fact(Fact::behaviour);
  for (std::size_t bit = 0; bit < stored.size(); ++bit) behaviour_.*stored[bit] = (bits >> bit & 1) != 0;
}

Behaviour BehaviourProbe::behaviour() const {
  auto known = behaviour_;
  known.hides_dot_names |= server_.traits().hides_dot_names;
  known.ignores_case |= server_.traits().ignores_case;
  return known;
}

Result<> BehaviourProbe::run(const std::string& directory) {
  const bool root_is_due = !root_tried_ || clock_.instant() - *root_tried_ >= limits::share_health_interval;
  // A server that refuses renames takes no writes, so it is tested again until the admin has allowed them.
  if (done_ && !(behaviour_.refuses_renames && root_is_due)) return {};
  Result<Behaviour> found = fail(Errc::cancelled);
  if (root_is_due) found = try_in("");
  if (!found && found.error().code != Errc::unavailable && !directory.empty()) found = try_in(directory);
  if (failed_with(found, Errc::unavailable)) return fail(found.error());
  if (root_is_due) root_tried_ = clock_.instant();
  if (!found) return {};
  std::uint64_t bits = 0;
  for (std::size_t bit = 0; bit < stored.size(); ++bit) bits |= std::uint64_t{(*found).*stored[bit]} << bit;
  index_.set_fact(Fact::behaviour, bits);
  behaviour_ = *found;
  done_ = true;
  return {};
}

Result<Behaviour> BehaviourProbe::try_in(const std::string& directory) {
  Behaviour found{.probed = true};
  auto outcome = try_names(directory, found).and_then([&] { return try_forms(directory, found); });
  for (const auto& path : std::exchange(made_, {})) {
    if (failed_with(outcome, Errc::unavailable)) break;
    // One that stays does no harm, and is used again the next time.
    if (auto removed = server_.remove_file(path); failed_with(removed, Errc::unavailable)) outcome = removed;
  }
  ENSURE(outcome);
  return found;
}

Result<> BehaviourProbe::make(const std::string& path) {
  if (const auto made = server_.make_file(path); !failed_with(made, Errc::exists)) ENSURE(made);
  made_.push_back(path);
  return {};
}

Result<> BehaviourProbe::try_names(const std::string& directory, Behaviour& found) {
  const auto name = probe_name("case");
  const auto path = directory + "/" + name;
  ENSURE(make(path));
  TRY(const auto listing, server_.list(directory));
  found.hides_dot_names = std::ranges::count(listing, name, &RemoteStat::name) == 0;
  TRY(const auto twin, stat_if_exists(server_, directory + "/" + probe_name("CASE")));
  found.ignores_case = twin.has_value();

  const auto new_path = directory + "/" + probe_name("renamed");
  const auto renamed = server_.rename(path, new_path);
  if (renamed) made_.back() = new_path;
  found.refuses_renames =
      failed_with(renamed, Errc::access_denied) || failed_with(renamed, Errc::not_supported);
  return found.refuses_renames ? Result<>() : renamed;
}

Result<> BehaviourProbe::try_forms(const std::string& directory, Behaviour& found) {
  for (const bool as_composed : {true, false}) {
    const auto name = probe_name(as_composed ? "1\u00e9" : "2e\u0301");
    const auto path = directory + "/" + name;
    const auto twin_path = directory + "/" + (as_composed ? decomposed(name) : composed(name));
    const auto made = make(path);
    if (failed_with(made, Errc::unavailable)) return made;
    if (!made) continue;  // Then clients are refused such names by the server itself.
    TRY(const auto itself, stat_if_exists(server_, path));
    TRY(const auto twin, stat_if_exists(server_, twin_path));
    (as_composed ? found.loses_composed : found.loses_decomposed) = !itself;
    found.ignores_form |= itself && twin;
    if (!itself) made_.back() = twin_path;
  }
  return {};
}

}  // namespace nas::share
