<?php
// Renders the JSON lines [title, wikitext] of standard input, and stores nothing.
//
//   MW_CONFIG_FILE=WIKI/LocalSettings.php php render.php MEDIAWIKI_FOLDER
//
// It prints siteinfo, and then each page's HTML, as JSON lines. Every template shows each of its
// arguments once and adds nothing, but for the English ones that list footnotes.
use MediaWiki\MediaWikiServices;
use MediaWiki\Revision\MutableRevisionRecord;

require "$argv[1]/maintenance/Maintenance.php";

class Render extends Maintenance {
	private const LISTS = [ 'Reflist', 'Notelist' ];
	private $arguments = [];

	public function execute() {
		$api = new ApiMain( new FauxRequest( [
			'action' => 'query', 'meta' => 'siteinfo', 'siprop' => getenv( 'SIPROP' ),
		] ) );
		$api->execute();
		$site = $api->getResult()->getResultData( 'query', [ 'Strip' => 'all' ] );
		echo json_encode( $site ), "\n";
		$parser = MediaWikiServices::getInstance()->getParser();
		$options = ParserOptions::newFromAnon();
		$options->setCurrentRevisionRecordCallback( [ $this, 'template' ] );
		$options->setMaxIncludeSize( PHP_INT_MAX );
		while ( $line = fgets( STDIN ) ) {
			[ $name, $text ] = json_decode( $line );
			$title = Title::newFromText( $name ) ?? Title::newMainPage();
			$parser->startExternalParse( $title, $options, Parser::OT_HTML );
			$this->arguments = [];
			$this->noteArguments( $parser->preprocessToDom( $text ) );
			$page = $parser->parse( $text, $title, $options );
			$html = $page->getText( [ 'allowTOC' => false, 'enableSectionEditLinks' => false ] );
			echo json_encode( $html, JSON_INVALID_UTF8_SUBSTITUTE ), "\n";
		}
	}

	public function template( $title ) {
		$shown = '';
		foreach ( $this->arguments[$title->getText()] ?? [] as $name => $hasLines ) {
			$edge = $hasLines ? "\n" : ' ';
			$shown .= $edge . '{{{' . $name . '|}}}' . $edge;
		}
		$text = in_array( $title->getText(), self::LISTS )
			? '{{#tag:references|{{{refs|}}}|group={{{group|}}}}}'
			: "<data>$shown</data>";
		$revision = new MutableRevisionRecord( $title );
		return $revision->setContent( 'main', new WikitextContent( $text ) );
	}

	private function noteArguments( $node ) {
		if ( !$node instanceof PPNode_Hash_Tree ) {
			return;
		}
		if ( $node->getName() === 'template' ) {
			$frame = MediaWikiServices::getInstance()->getParser()->getPreprocessor()->newFrame();
			$plain = static fn ( $part ) => trim( $frame->expand( $part, PPFrame::NO_TEMPLATES | PPFrame::NO_TAGS ) );
			$call = $node->splitTemplate();
			$title = Title::newFromText( $plain( $call['title'] ), NS_TEMPLATE );
			foreach ( $title ? $call['parts']->value : [] as $part ) {
				$argument = $part->splitArg();
				$name = $argument['index'] ?: $plain( $argument['name'] );
				$hasLines = str_contains( $plain( $argument['value'] ), "\n" );
				if ( !strpbrk( $name, '{}[]<|' ) ) {
					$this->arguments[$title->getText()][$name] ??= false;
					$this->arguments[$title->getText()][$name] |= $hasLines;
				}
			}
		}
		for ( $child = $node->getFirstChild(); $child; $child = $child->getNextSibling() ) {
			$this->noteArguments( $child );
		}
	}
}

$maintClass = Render::class;
require RUN_MAINTENANCE_IF_MAIN;
