#pragma once

#include <string>
#include <string_view>

#include "nas_switch/fs/attributes.hpp"

namespace nas::share {

// The names that the switch gives its own files on a server. All start like the attribute file's, so that
// clients neither see nor make them.
enum class OwnName : std::uint8_t {
  attribute_file,
  attribute_draft,
  upload,    // A spooled file on its way, beside the file that it will replace.
  probe,     // An empty file, or a folder, with which the server's behaviour is tried.
  marker,    // A file in the root, by which the share is recognised.
  replaced,  // The destination of a rename, until the rename has succeeded.
  renaming,  // A file between two spellings of its name.
  removed,   // A removed directory that may hold unlisted files, or the folder for those.
};

std::string own_name(OwnName kind);
std::string own_name(OwnName kind, FileId id);
std::optional<OwnName> kind_of_own(std::string_view name);

// Whether a file of that name holds nothing of anybody's once its directory is empty.
bool is_disposable(std::string_view name);

// Whether a path lies in the copy that a move is still making, or has given up. Its source has all of that.
bool is_staged(std::string_view path);

bool is_ascii(std::string_view name);

// Unicode's forms NFC and NFD. What is not UTF-8 stays as it is.
std::string composed(const std::string& name);
std::string decomposed(const std::string& name);

// The same for all spellings that some server takes for one name: it ignores case and Unicode form.
std::string spelling_key(const std::string& name);

}  // namespace nas::share
