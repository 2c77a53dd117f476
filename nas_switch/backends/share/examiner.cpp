#include "nas_switch/backends/share/examiner.hpp"

#include <set>

#include <fmt/format.h>

#include "nas_switch/backends/share/names.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/limits/fs.hpp"
#include "nas_switch/limits/shares.hpp"

namespace nas::share {
namespace {

// Whether a server might list this name in a spelling under which it does not find the file.
bool needs_trying(const std::string& name) {
  return !is_ascii(name) || printable(name) != name || name.find_first_of(R"(%\?#+)") != name.npos;
}

}  // namespace

std::string_view Examiner::describe(Link link) {
  return link == Link::yes
             ? "a symbolic link on the server; remove the link there"
             : "a symbolic link on the server, or has one beside it that leads to it; remove the link there";
}

Result<op::ExamineListing::Reply> Examiner::examine(const File& directory, const Listing& listing) {
  forget_old();
  op::ExamineListing::Reply reply;
  TRY(const auto link, link_status(directory));
  reply.is_link = link >= Link::yes;
  if (reply.is_link) {
    reply.obstacle = fmt::format("it is {}", describe(link));
    return reply;
  }
  TRY(reply.obstacle, find_unusable_name(directory, listing));
  reply.uncertainty = why_names_may_be_hidden(directory, listing);
  if (link == Link::unknown && !declared_no_links_ && !directory.made) {
    reply.uncertainty += reply.uncertainty.empty() ? "" : "; also, ";
    reply.uncertainty +=
        "the server may show a symbolic link as a directory, and `moves purge` would delete the files behind "
        "such a link; the safe way is to delete the old copy on the server itself first. If the server shows "
        "no links, add links=none to the backend's URL";
  }
  return reply;
}

Result<std::optional<bool>> Examiner::ask_if_link(const std::string& path) {
  if (!probe_.behaviour().hides_dot_names || server_.traits().shows_no_links) return std::nullopt;
  return server_.is_link(path);
}

Result<std::string> Examiner::link_above(const File& directory) {
  for (File step = directory; step.id() != root_id;) {
    step = index_.find(step.parent).value();
    if (!ancestors_.contains(step.id())) {
      TRY(const auto link, link_status(step));
      ancestors_[step.id()] = {clock_.instant(), link};
    }
    if (const auto link = ancestors_.at(step.id()).link; link >= Link::yes) {
      return fmt::format("it is reached through {}, which is {}", printable(index_.path_of(step)),
                         describe(link));
    }
  }
  return "";
}

Result<Examiner::Link> Examiner::link_status(const File& directory) {
  if (directory.id() == root_id) return Link::no;
  const auto path = index_.path_of(directory);
  TRY(const auto seen, server_.stat(path));
  if (seen.inode == 0 && !server_.traits().shows_no_links) {
    TRY(const auto is_link, ask_if_link(path));
    if (!is_link) return Link::unknown;
    return *is_link ? Link::yes : Link::no;
  }
  TRY(const auto* siblings, siblings_of(directory, seen));
  if (seen.inode == 0) {
    // Such a server leaves a link out of its listings, but follows it when it is named.
    const bool is_hidden = directory.name.starts_with('.') && probe_.behaviour().hides_dot_names;
    if (siblings->inodes.contains(key_of(directory.name))) return Link::no;
    return is_hidden ? Link::unknown : Link::yes;
  }
  TRY(const auto parent, server_.stat(path.substr(0, path.rfind('/'))));
  TRY(const auto real_parent, server_.parent_inode(path));
  if (seen.inode == parent.inode || (real_parent != 0 && real_parent != parent.inode)) return Link::yes;
  const auto names = siblings->names_of_inode.find(seen.inode);
  if (names != siblings->names_of_inode.end() && names->second > 1) return Link::this_or_sibling;
  return real_parent != 0 || server_.traits().shows_no_links ? Link::no : Link::unknown;
}

Result<const Examiner::Subdirectories*> Examiner::siblings_of(const File& directory, const RemoteStat& seen) {
  if (const auto kept = subdirectories_.find(directory.parent); kept != subdirectories_.end()) {
    const auto own = kept->second.inodes.find(key_of(directory.name));
    if (kept->second.entries >= limits::large_share_listing && own != kept->second.inodes.end() &&
        own->second == seen.inode)
      return &kept->second;
  }
  TRY(const auto listing, server_.list(index_.path_of(index_.find(directory.parent).value())));
  Subdirectories found{clock_.instant(), listing.size()};
  for (const auto& entry : listing) {
    if (!entry.is_directory) continue;
    found.inodes[key_of(entry.name)] = entry.inode;
    ++found.names_of_inode[entry.inode];
  }
  return &(subdirectories_[directory.parent] = std::move(found));
}

Result<std::string> Examiner::find_unusable_name(const File& directory, const Listing& listing) {
  const auto path = index_.path_of(directory);
  std::set<std::string_view> names;
  for (const auto& entry : listing.entries) {
    const auto& name = entry.name;
    const auto obstacle = [&](std::string_view why) {
      return fmt::format("it holds {}, {}; rename that on the server", printable(name), why);
    };
    if (is_reserved(name)) {
      const auto kind = kind_of_reserved(name);
      if ((is_disposable(name) && !entry.is_directory) || kind == ReservedName::removed ||
          kind == ReservedName::probe)
        continue;
      if (kind == ReservedName::marker && directory.id() == root_id) continue;
      if (kind == ReservedName::marker)
        return fmt::format("it holds {}, like the root of another backend; if it is none, delete that", name);
      return obstacle("a name that the switch reserves for itself");
    }
    if (name.size() > limits::max_name_length) return obstacle("a name that is too long for clients");
    if (!names.insert(name).second) return obstacle("which the server lists for two files");
    if (server_.is_mangled(name) && !index_.child(directory.id(), name).value_or(File()).made)
      return obstacle("which looks like the server's substitute for a name that it cannot show");
    if (!needs_trying(name)) continue;
    TRY(const auto seen, stat_if_exists(server_, path + "/" + name));
    const auto known = seen ? std::nullopt : index_.child(directory.id(), name);
    if (known && !known->spooled)
      return obstacle("which the server lists, but does not find under that name");
  }
  return "";
}

std::string Examiner::why_names_may_be_hidden(const File& directory, const Listing& listing) const {
  constexpr std::string_view remedy = "look for such files on the server itself";
  const auto behaviour = probe_.behaviour();
  if (behaviour.hides_dot_names)
    return fmt::format("the server leaves names that start with a dot out of its listings; {}", remedy);
  if (!listing.left_out.empty())
    return fmt::format("the server leaves names such as {} out of its listings; {}",
                       printable(listing.left_out), remedy);
  // The root is never removed, so what is set aside there is in no danger.
  if (directory.id() != root_id && std::ranges::any_of(listing.entries, [](const RemoteStat& entry) {
        return kind_of_reserved(entry.name) == ReservedName::removed;
      }))
    return fmt::format("it holds removed directories, as {}*, that may hold unlisted files; {}",
                       reserved_name(ReservedName::removed), remedy);
  const auto traits = server_.traits();
  if (!behaviour.probed && traits.removes_unlisted && !traits.shows_no_links)
    return fmt::format("the server takes no file with which to try whether it hides names; {}", remedy);
  return "";
}

std::string Examiner::key_of(const std::string& name) const {
  const auto behaviour = probe_.behaviour();
  if (behaviour.ignores_case) return spelling_key(name);
  return behaviour.ignores_form ? composed(name) : name;
}

void Examiner::forget_old() {
  const auto limit = clock_.instant() - limits::share_examination_memory;
  std::erase_if(subdirectories_, [&](const auto& kept) { return kept.second.listed < limit; });
  std::erase_if(ancestors_, [&](const auto& kept) { return kept.second.given < limit; });
}

}  // namespace nas::share
